#include "storage/common/clock.hpp"

#include <charconv>
#include <chrono>
#include <cstdlib>
#include <limits>
#include <optional>
#include <string_view>

#include "storage/common/failure.hpp"

namespace ouli {
namespace {

std::optional<std::uint64_t> read_fixed_time() {
  const char* variable = std::getenv("SOURCE_DATE_EPOCH");
  if (variable == nullptr || *variable == '\0') return std::nullopt;
  const std::string_view text = variable;
  std::uint64_t seconds = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), seconds);
  if (error != std::errc() || end != text.end() || seconds > std::numeric_limits<std::int64_t>::max() / ns_per_second) {
    throw Failure(ErrorCode::invalid, "SOURCE_DATE_EPOCH must be a count of seconds since 1970");
  }
  return seconds * ns_per_second;
}

const std::optional<std::uint64_t>& fixed_time() {
  static const std::optional<std::uint64_t> time = read_fixed_time();
  return time;
}

std::uint64_t real_time() {
  return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

}  // namespace

std::uint64_t now_ns() { return fixed_time() ? *fixed_time() : real_time(); }

bool is_past(std::uint64_t expires_ns) { return expires_ns != 0 && expires_ns <= real_time(); }

bool clock_is_fixed() { return fixed_time().has_value(); }

}  // namespace ouli
