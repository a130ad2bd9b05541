#pragma once

#include <string_view>

#include "storage/files/mapping.hpp"
#include "storage/format/header.hpp"

// Says what is wrong with a file, in the user's terms.
namespace ouli::storage {

/// Throws Failure (corrupt), naming a failed merge where that is the cause.
[[noreturn]] void fail_damaged(const Mapping& file, std::uint64_t offset, std::string_view what);

/// Throws Failure (unsupported). `what` is under a good checksum, and only a later version gives it a meaning.
[[noreturn]] void fail_newer(const Mapping& file, std::uint64_t offset, std::string_view what,
                             std::string_view to_do = "read");

/// The header of a file that this version can read. Throws Failure for any other.
FileHeader checked_header(const Mapping& file);

}  // namespace ouli::storage
