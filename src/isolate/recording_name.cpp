#include "src/isolate/recording_name.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/engine/control_headers.hpp"
#include "src/settings/values.hpp"

namespace ouli::isolate {
namespace {

std::string_view value_in(std::string_view environment, std::string_view name) {
  while (!environment.empty()) {
    const std::string_view entry = environment.substr(0, environment.find('\0'));
    if (entry.starts_with(name) && entry.substr(name.size()).starts_with('=')) return entry.substr(name.size() + 1);
    environment.remove_prefix(std::min(entry.size() + 1, environment.size()));
  }
  return {};
}

}  // namespace

std::string recording_named_in(std::string_view environment, const std::map<std::string, std::string>& given,
                               std::string_view token) {
  for (const std::string name : {"https_proxy", "HTTPS_PROXY", "http_proxy", "HTTP_PROXY"}) {
    const std::string_view url = value_in(environment, name);
    RequestHead parsed;
    if ((given.contains(name) && given.at(name) == url) || !assign_url(parsed, url)) continue;
    std::string user = proxy_credentials(find_header(parsed.headers, "authorization").value_or(""), token).user;
    if (!user.empty()) return user;
  }
  const std::string_view name = value_in(environment, "OULI_NAME");
  return std::string(name == variable("OULI_NAME").value_or("") ? "" : name);
}

}  // namespace ouli::isolate
