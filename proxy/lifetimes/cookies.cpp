#include "proxy/lifetimes/cookies.hpp"

#include <algorithm>

#include "proxy/base/text.hpp"
#include "proxy/fresh/times.hpp"

namespace ouli {
namespace {

/// Servers delete a cookie by dating it to the epoch's first moments, which SOURCE_DATE_EPOCH=0 would put ahead.
constexpr std::time_t latest_deletion_date = 86'400;

/// The value of the last Expires attribute, which is the one that counts.
std::string_view expires_text(std::string_view cookie) {
  std::string_view found;
  for (std::size_t at = cookie.find(';'); at != std::string_view::npos; at = cookie.find(';')) {
    cookie.remove_prefix(at + 1);
    const std::string_view attribute = cookie.substr(0, cookie.find(';'));
    const std::size_t equals = attribute.find('=');
    if (equals != std::string_view::npos && iequals(trim(attribute.substr(0, equals)), "expires")) {
      found = trim(attribute.substr(equals + 1));
    }
  }
  return found;
}

}  // namespace

std::optional<std::time_t> cookie_expiry(std::string_view cookie) {
  const std::optional<fresh::WrittenTime> end = fresh::parse_time(expires_text(cookie));
  return end && end->format != nullptr ? std::optional(end->seconds) : std::nullopt;
}

std::optional<std::string> renewed_cookie(std::string_view cookie, std::time_t recorded, std::time_t now) {
  const std::optional<std::time_t> end = cookie_expiry(cookie);
  if (!end || *end <= std::max(recorded, latest_deletion_date) || *end > now) return std::nullopt;
  const std::string_view text = expires_text(cookie);
  const std::string date = fresh::written_like("", {.format = "%a, %d %b %Y %H:%M:%S GMT"}, now + (*end - recorded));
  return std::string(cookie).replace(static_cast<std::size_t>(text.data() - cookie.data()), text.size(), date);
}

}  // namespace ouli
