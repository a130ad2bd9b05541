#pragma once

#include <filesystem>
#include <map>
#include <string>

#include "proxy/base/settings.hpp"

namespace ouli {

using Variables = std::map<std::string, std::string>;

/// What clients must be told of a proxy.
struct ProxyAccess {
  Endpoint address;
  std::string user;  ///< chooses the recording; may be empty
  std::string token;
  std::string ca_pem;
  Strings bypassed_hosts;  ///< as in NO_PROXY
};

/// Takes the user name and the token from `settings`. With `name_in_url` off, the URL names the recording only where
/// a token needs a user name beside it.
ProxyAccess proxy_access(const Settings& settings, const Endpoint& listener, bool name_in_url);

/// For clients in another container than Ouli, whose loopback is their own.
Strings with_loopback(Strings bypassed_hosts);

/// The variables that send common clients through the proxy and make them trust it. They extend this process's own.
/// The files that they name are kept in `ca_dir`. Throws Failure.
Variables client_environment(const ProxyAccess& proxy, const std::filesystem::path& ca_dir);

/// Where `program` is Node, leaves out the variables that slow its start. The preload does their work when it is
/// needed, and sets them for the program and its children.
void leave_to_node_preload(Variables& variables, const std::string& program);

}  // namespace ouli
