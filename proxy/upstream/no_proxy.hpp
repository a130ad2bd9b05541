#pragma once

#include <string>

#include "proxy/base/settings.hpp"

namespace ouli {

/// Whether an entry of NO_PROXY covers the host: `*`, a name with its subdomains, an address or a CIDR range. A name
/// or an address may have a port.
bool bypasses_proxy(const Strings& no_proxy, const std::string& host, std::uint16_t port);

/// Whether --isolate keeps out of the way: so it does for loopback, but for the services that were opted in.
bool is_left_alone(const Settings& settings, const std::string& host, std::uint16_t port);

}  // namespace ouli
