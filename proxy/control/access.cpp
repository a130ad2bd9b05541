#include "proxy/control/access.hpp"

#include <openssl/crypto.h>

#include <algorithm>
#include <array>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/exchange/refusal.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::control {
namespace {

/// A Bearer token, or the password of Basic credentials.
std::string token_in(std::string_view authorization) {
  constexpr std::string_view bearer = "Bearer ";
  constexpr std::string_view basic = "Basic ";
  if (istarts_with(authorization, bearer)) return std::string(trim(authorization.substr(bearer.size())));
  if (!istarts_with(authorization, basic)) return {};
  const std::string credentials = from_base64(trim(authorization.substr(basic.size()))).value_or("");
  const std::size_t colon = credentials.find(':');
  return colon == std::string::npos ? std::string() : credentials.substr(colon + 1);
}

bool is_address(std::string_view host) {
  return host.find(':') != std::string_view::npos || host.find_first_not_of("0123456789.") == std::string_view::npos;
}

/// Whether public DNS cannot give the name out, so that no web site can point it at Ouli.
bool is_private_name(std::string_view host) {
  constexpr std::array<std::string_view, 3> suffixes{".local", ".internal", ".svc"};
  return host.find('.') == std::string_view::npos ||
         std::ranges::any_of(suffixes, [&](std::string_view end) { return host.ends_with(end); });
}

bool accepts_host(const Settings& settings, const Exchange& exchange, std::string_view authority, bool holds_data) {
  RequestHead named{.scheme = "http"};
  if (!assign_authority(named, authority)) return false;
  if (is_loopback(named.host) || iequals(named.host, settings.listen.host)) return true;
  if (is_loopback(settings.listen.host) && !settings.no_auth) return false;
  if (!holds_data || is_address(named.host) || is_private_name(named.host)) return true;
  return !settings.token.empty() && has_token(settings, exchange);
}

bool is_own_origin(std::string_view origin, const std::string& authority) {
  return iequals(origin, "http://" + authority) || iequals(origin, "https://" + authority);
}

}  // namespace

bool token_matches(std::string_view given, std::string_view token) {
  // Comparing digests hides the token's length too.
  const Digest given_digest = Sha256().add(given).finish();
  const Digest token_digest = Sha256().add(token).finish();
  return CRYPTO_memcmp(given_digest.data(), token_digest.data(), token_digest.size()) == 0;
}

bool has_token(const Settings& settings, const Exchange& exchange) {
  if (settings.token.empty()) return true;
  const std::string_view authorization = find_header(exchange.request.headers, "Authorization").value_or("");
  return token_matches(token_in(authorization), settings.token) ||
         token_matches(token_in(exchange.proxy_authorization), settings.token);
}

void refuse_foreign_pages(const Settings& settings, const Exchange& exchange, bool holds_data) {
  const std::string authority(find_header(exchange.request.headers, "Host").value_or(""));
  // Every browser names a host; an HTTP/1.0 probe may not.
  if (!authority.empty() && !accepts_host(settings, exchange, authority, holds_data)) {
    throw Refusal(403, Cause::auth,
                  "Host " + printable(authority) +
                      " is not a name of this Ouli, so the request may come from a web page; use the address that "
                      "Ouli listens on or, where that is beyond loopback, send the --token");
  }
  const auto origin = find_header(exchange.request.headers, "Origin");
  if (origin && !is_own_origin(*origin, authority)) {
    throw Refusal(
        403, Cause::auth,
        "Origin " + printable(*origin) + " is foreign: no web page but the inspector may use the Control API");
  }
}

}  // namespace ouli::control
