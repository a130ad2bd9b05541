#pragma once

#include <cstdint>

namespace ouli {

/// Nanoseconds since the Unix epoch; SOURCE_DATE_EPOCH where that is set.
std::uint64_t now_ns();

/// Whether this date of expiry has come, by the real clock. 0 is never.
bool is_past(std::uint64_t expires_ns);

/// Whether SOURCE_DATE_EPOCH is the clock, so that time offsets must be zero.
bool clock_is_fixed();

}  // namespace ouli
