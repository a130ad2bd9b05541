#pragma once

#include <cstdint>

#include "proxy/base/settings.hpp"

namespace ouli {

/// Limits::connections, or fewer where descriptors would run out first.
std::uint64_t most_connections(const Settings& settings);

}  // namespace ouli
