#include "proxy/capture/client.hpp"

#include <cstdlib>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/engine/control_headers.hpp"
#include "proxy/upstream/no_proxy.hpp"
#include "storage/common/clock.hpp"

namespace ouli::capture {
namespace {

std::string first_in(std::string_view environment, std::string_view name) {
  const Strings values = values_in(environment, name);
  return values.empty() ? std::string() : values.front();
}

/// OULI_CLOCK is the client's time, in milliseconds since 1970.
Duration clock_skew_in(std::string_view environment) {
  using std::chrono::milliseconds;
  constexpr std::uint64_t latest = std::chrono::duration_cast<milliseconds>(Duration::max()).count();
  const std::optional<std::uint64_t> time = parse_unsigned(first_in(environment, "OULI_CLOCK"));
  if (!time || *time > latest) return {};
  const Duration skew = milliseconds(*time) - Duration(now_ns());
  return std::chrono::abs(skew) < std::chrono::minutes(1) ? Duration() : skew;
}

/// Those of the first proxy variable that names Ouli. A test may have set another proxy, or cleared them all.
ProxyCredentials credentials_in(std::string_view environment, std::string_view token, std::uint16_t own_port) {
  // A container's port may be published under another number.
  RequestHead ouli;
  const std::uint16_t port = assign_url(ouli, first_in(environment, "OULI_URL")) ? ouli.port : own_port;
  for (const std::string_view name : {"https_proxy", "HTTPS_PROXY", "http_proxy", "HTTP_PROXY"}) {
    for (const std::string& url : values_in(environment, name)) {
      RequestHead proxy;
      if (!assign_url(proxy, url) || proxy.port != port) continue;
      if (const auto basic = find_header(proxy.headers, "authorization")) return proxy_credentials(*basic, token);
      break;
    }
  }
  return {};
}

}  // namespace

Client Client::of(std::string_view environment, const Settings& settings, std::uint16_t own_port) {
  ProxyCredentials credentials = credentials_in(environment, settings.token, own_port);
  Client client{std::move(credentials.user), std::move(credentials.token)};
  // What the process merely inherited from Ouli names nothing.
  if (client.recording.empty() || client.recording == settings.name) {
    const char* const inherited = std::getenv("OULI_NAME");
    client.recording = first_in(environment, "OULI_NAME");
    if (inherited != nullptr && client.recording == inherited) client.recording.clear();
  }
  const std::string listed = first_in(environment, "no_proxy");
  if (!settings.isolate) client.no_proxy = no_proxy_list(listed.empty() ? first_in(environment, "NO_PROXY") : listed);
  client.clock_skew = clock_skew_in(environment);
  return client;
}

Strings values_in(std::string_view environment, std::string_view name) {
  Strings values;
  for (const std::string_view entry : split_list(environment, '\0')) {
    if (entry.starts_with(name) && entry.substr(name.size()).starts_with('=')) {
      values.emplace_back(entry.substr(name.size() + 1));
    }
  }
  return values;
}

}  // namespace ouli::capture
