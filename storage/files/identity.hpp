#pragma once

#include "ouli/message.hpp"
#include "storage/files/file.hpp"
#include "storage/format/header.hpp"

namespace ouli::storage {

/// Tells what a recording's first part holds, wherever it lies and whenever it was written: a checkout of the same
/// bytes has the same identity. Zeros where there is no such file. Of a sealed one it reads only the header. Throws
/// Failure.
Digest identity_of(const Path& file);

/// Unchecked, and that of a plain open take where the file is absent or no recording. Throws Failure.
FileHeader header_of(const Path& file);

}  // namespace ouli::storage
