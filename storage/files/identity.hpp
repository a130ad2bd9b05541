#pragma once

#include "ouli/message.hpp"
#include "storage/files/file.hpp"

namespace ouli::storage {

/// Tells what a recording's first part holds, wherever it lies and whenever it was written: a checkout of the same
/// bytes has the same identity. Zeros where there is no such file. Of a sealed one it reads only the header. Throws
/// Failure.
Digest identity_of(const Path& file);

}  // namespace ouli::storage
