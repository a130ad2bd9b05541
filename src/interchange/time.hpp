#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace ouli::interchange {

/// Nanoseconds since 1970, from `2026-01-31T12:00:00.5+01:00`. A space may stand for the `T`. Without a zone it is UTC.
std::optional<std::uint64_t> parse_iso_time(std::string_view text);
/// The same from that, from an HTTP date, or from ISO 8601's compact form.
std::optional<std::uint64_t> parse_any_time(std::string_view text);
/// As `2026-01-31T12:00:00.000000000Z`.
std::string exact_iso_time(std::uint64_t unix_ns);
/// Nanoseconds, kept between zero and about a hundred days.
std::uint64_t clamped_ns(double ns);

}  // namespace ouli::interchange
