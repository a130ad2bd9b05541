#pragma once

#include <chrono>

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

/// Goes by the time of the last change of status, which a write, a rename and touch_status() all set.
bool was_touched_since(const Path& file, std::chrono::system_clock::time_point start);
/// Leaves the time of modification, which build tools go by.
void touch_status(const Path& file);

}  // namespace ouli::storage
