#include "src/interchange/time.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "proxy/base/text.hpp"
#include "proxy/fresh/times.hpp"
#include "storage/common/clock.hpp"

namespace ouli::interchange {

std::optional<std::uint64_t> parse_any_time(std::string_view text) {
  const std::optional<fresh::WrittenTime> time = fresh::parse_time(text);
  if (!time || time->seconds < 0) return std::nullopt;
  return static_cast<std::uint64_t>(time->seconds) * ns_per_second + time->nanoseconds;
}

std::optional<std::uint64_t> parse_iso_time(std::string_view text) {
  if (text.ends_with(" UTC") || text.ends_with(" GMT")) text.remove_suffix(4);
  const std::optional<fresh::WrittenTime> time = fresh::parse_time(text);
  return time && !time->is_date && time->length == text.size() && text[4] == '-' ? parse_any_time(text) : std::nullopt;
}

std::string exact_iso_time(std::uint64_t unix_ns) {
  std::string text = iso_time(unix_ns);
  return text.insert(text.size() - 1, fmt::format("{:06}", unix_ns % 1'000'000));
}

std::uint64_t clamped_ns(double ns) {
  constexpr double largest_exact_integer = 0x1p53;
  return std::llround(std::clamp(ns, 0.0, largest_exact_integer));
}

}  // namespace ouli::interchange
