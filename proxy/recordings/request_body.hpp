#pragma once

#include <string>
#include <string_view>

#include "storage/reader/recording.hpp"

namespace ouli {

/// The first `limit` bytes of a recorded request's body, as sent.
std::string stored_request_body(const storage::Recording& recording, std::size_t index, std::uint64_t limit);

/// The body without its Content-Encoding; as it is where it cannot be decoded within `limit` bytes.
std::string decoded_body(const Headers& headers, std::string_view body, std::uint64_t limit);

}  // namespace ouli
