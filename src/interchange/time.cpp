#include "src/interchange/time.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <ctime>

#include "proxy/base/text.hpp"
#include "proxy/fresh/times.hpp"
#include "storage/common/clock.hpp"

namespace ouli::interchange {

std::optional<std::uint64_t> parse_iso_time(std::string_view text) {
  constexpr std::size_t date_length = 10;
  std::string terminated(text);
  if (text.size() > date_length && (text[date_length] == ' ' || text[date_length] == 't'))
    terminated[date_length] = 'T';
  if (text.ends_with(" UTC") || text.ends_with(" GMT")) terminated.resize(text.size() - 4);
  std::tm fields{};
  const char* rest = strptime(terminated.c_str(), "%Y-%m-%dT%H:%M:%S", &fields);
  if (rest == nullptr) return std::nullopt;
  std::int64_t fraction = 0;
  if (*rest == '.') {
    std::int64_t unit = ns_per_second;
    for (++rest; *rest >= '0' && *rest <= '9'; ++rest) fraction += (*rest - '0') * (unit /= 10);
  }
  std::tm zone{};
  if (*rest != '\0') rest = strptime(rest, "%z", &zone);
  if (rest == nullptr || *rest != '\0') return std::nullopt;
  const std::int64_t seconds = timegm(&fields) - zone.tm_gmtoff;
  if (seconds < 0 || static_cast<std::uint64_t>(seconds) >= UINT64_MAX / ns_per_second) return std::nullopt;
  return static_cast<std::uint64_t>(seconds) * ns_per_second + fraction;
}

std::optional<std::uint64_t> parse_any_time(std::string_view text) {
  if (const auto exact = parse_iso_time(text)) return exact;
  const std::optional<fresh::WrittenTime> time = fresh::parse_time(text);
  if (!time || time->seconds < 0 || time->seconds >= INT64_MAX / ns_per_second) return std::nullopt;
  return time->seconds * ns_per_second;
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
