#include <iostream>

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/tls/authority.hpp"
#include "src/cli/command.hpp"
#include "src/clients/daemon.hpp"
#include "src/clients/environment.hpp"
#include "src/settings/load.hpp"
#include "src/settings/values.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

/// The daemon's own, since it may run in a container or as another user.
std::string certificate_of(const Endpoint& daemon, const std::filesystem::path& ca_dir) {
  try {
    return ask_daemon(daemon, "/__ouli/ca.pem");
  } catch (const Failure& failure) {
    log::warn(failure.what());
    return tls::Authority(ca_dir).certificate_pem();
  }
}

int env(const Invocation& invocation) {
  const Settings& settings = invocation.settings;
  if (settings.listen.port == 0) reject("--listen: give the port that the proxy printed, not 0");
  const std::filesystem::path ca_dir = ca_directory(settings);
  ProxyAccess proxy = proxy_access(settings, settings.listen, invocation.has("name"));
  proxy.ca_pem = certificate_of(proxy.address, ca_dir);
  proxy.bypassed_hosts = is_loopback(proxy.address.host) ? no_proxy_entries() : with_loopback(no_proxy_entries());
  for (const auto& [name, value] : client_environment(proxy, ca_dir)) {
    std::cout << "export " << name << '=' << shell_quote(value) << '\n';
  }
  return exit_status::success;
}

const RegisterCommand env_command(
    {.name = "env", .summary = "Print the exports that point a shell at a running proxy", .flags = {"*"}, .run = env});

}  // namespace
}  // namespace ouli
