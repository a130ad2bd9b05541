#pragma once

#include <optional>

#include "storage/common/options.hpp"
#include "storage/files/file.hpp"

namespace ouli::storage {

/// Seals the ended take whose first part is `first`, where it lies: reads its frames back, and gives every part its
/// sections and final header, the first part last. Until then the take reads as an open one. Throws Failure.
void write_footers(const Path& first, const std::optional<Key>& key);

}  // namespace ouli::storage
