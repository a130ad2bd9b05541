#pragma once

#include <cstddef>
#include <functional>

namespace ouli::storage {

/// Hears how many interactions a long job has done. May be empty.
using Progress = std::function<void(std::size_t done, std::size_t total)>;

}  // namespace ouli::storage
