#pragma once

#include <string>
#include <string_view>

#include "proxy/base/settings.hpp"

namespace ouli {

/// Where a client on this machine finds a listener: loopback stands in for a wildcard.
Endpoint reachable_address(const Endpoint& listener);

/// The body that a running proxy answers to `GET path`. Throws Failure (io) unless the status is 200.
std::string ask_daemon(const Endpoint& address, std::string_view path);

}  // namespace ouli
