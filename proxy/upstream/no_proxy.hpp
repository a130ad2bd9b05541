#pragma once

#include <string>

#include "proxy/base/settings.hpp"

namespace ouli {

/// Whether an entry of NO_PROXY covers the host: `*`, a name with its subdomains, an address or a CIDR range. A name
/// or an address may have a port.
bool bypasses_proxy(const Strings& no_proxy, const std::string& host, std::uint16_t port);

/// The entries of a value of NO_PROXY, each once.
Strings no_proxy_list(std::string text);

}  // namespace ouli
