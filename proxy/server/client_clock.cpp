#include "proxy/server/client_clock.hpp"

#include <chrono>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "storage/common/clock.hpp"

namespace ouli {

std::optional<Duration> take_clock_skew(Headers& headers) {
  using std::chrono::milliseconds;
  constexpr std::string_view name = "x-ouli-clock";
  constexpr std::uint64_t latest = std::chrono::duration_cast<milliseconds>(Duration::max()).count();
  const std::optional<std::string_view> value = find_header(headers, name);
  if (!value) return std::nullopt;
  const std::optional<std::uint64_t> time = parse_unsigned(*value);
  remove_header(headers, name);
  if (!time || *time > latest) return std::nullopt;
  const Duration skew = milliseconds(*time) - Duration(now_ns());
  return std::chrono::abs(skew) < std::chrono::minutes(1) ? Duration() : skew;
}

}  // namespace ouli
