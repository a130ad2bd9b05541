#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "storage/files/layout.hpp"

namespace ouli::storage {

using Stamps = std::vector<std::optional<Stamp>>;
/// Of every part of every layer.
Stamps stamps_of(const std::vector<Path>& layers);

/// Calls `read` with the layers of the recording. Readers take no lock, so a writer that seals meanwhile renames and
/// removes files under it; `read` is then called again, whether it returned or threw Failure.
void read_settled(const Layout& layout, const std::function<void(const std::vector<Path>&)>& read);

}  // namespace ouli::storage
