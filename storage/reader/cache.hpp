#pragma once

#include "storage/reader/log.hpp"

namespace ouli::storage {

/// Log::content() of the frame of this type at `address`. What had to be inflated or decrypted is kept for the next
/// call, in a cache of bounded size that the whole process shares.
Bytes cached_content(const Log& log, Address address, FrameType type);

}  // namespace ouli::storage
