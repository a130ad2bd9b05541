#pragma once

#include <cstdint>

namespace ouli {

inline constexpr std::int64_t ns_per_second = 1'000'000'000;
constexpr std::int64_t whole_seconds(std::uint64_t ns) { return static_cast<std::int64_t>(ns / ns_per_second); }

/// Nanoseconds since the Unix epoch; SOURCE_DATE_EPOCH where that is set.
std::uint64_t now_ns();

/// Whether this date of expiry has come, by the real clock. 0 is never.
bool is_past(std::uint64_t expires_ns);

/// Whether SOURCE_DATE_EPOCH is the clock, so that time offsets must be zero.
bool clock_is_fixed();

}  // namespace ouli
