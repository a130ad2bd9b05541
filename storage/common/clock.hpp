#pragma once

#include <cstdint>

namespace ouli {

/// Nanoseconds since the Unix epoch; SOURCE_DATE_EPOCH where that is set.
std::uint64_t now_ns();

/// Whether SOURCE_DATE_EPOCH is the clock, so that time offsets must be zero.
bool clock_is_fixed();

}  // namespace ouli
