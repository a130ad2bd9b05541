#pragma once

#include <cstdint>

#include "proxy/base/settings.hpp"

namespace ouli {

/// The cores that this process may use, by its affinity and its container's quota.
unsigned usable_cores();

/// Limits::connections, or fewer where descriptors would run out first.
std::uint64_t most_connections(const Settings& settings);

}  // namespace ouli
