#include "proxy/lifetimes/cookies.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/text.hpp"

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

/// HTTP's three date formats, and Netscape's with dashes.
std::optional<std::time_t> parse_date(std::string_view text) {
  std::array<char, 64> spaced{};
  if (text.empty() || text.size() >= spaced.size()) return std::nullopt;
  std::replace_copy_if(text.begin(), text.end(), spaced.begin(), [](char c) { return c == '-' || c == ','; }, ' ');
  for (const char* format : {"%a %d %b %Y %H:%M:%S", "%a %b %d %H:%M:%S %Y", "%d %b %Y %H:%M:%S"}) {
    std::tm parts{};
    if (strptime(spaced.data(), format, &parts) == nullptr) continue;
    if (const int year = parts.tm_year + 1900; year < 100) parts.tm_year = year < 70 ? year + 100 : year;
    return timegm(&parts);
  }
  return std::nullopt;
}

std::string date_text(std::time_t time) {
  std::tm parts{};
  gmtime_r(&time, &parts);
  std::array<char, 64> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%a, %d %b %Y %H:%M:%S GMT", &parts)};
}

}  // namespace

std::optional<std::time_t> cookie_expiry(std::string_view cookie) { return parse_date(expires_text(cookie)); }

std::optional<std::string> renewed_cookie(std::string_view cookie, std::time_t recorded, std::time_t now) {
  const std::string_view text = expires_text(cookie);
  const auto expires = parse_date(text);
  if (!expires || *expires <= std::max(recorded, latest_deletion_date) || *expires > now) return std::nullopt;
  const auto offset = static_cast<std::size_t>(text.data() - cookie.data());
  return std::string(cookie).replace(offset, text.size(), date_text(now + (*expires - recorded)));
}

}  // namespace ouli
