#pragma once

#include <string>

#include "proxy/base/settings.hpp"
#include "proxy/net/task.hpp"

namespace ouli::net {

bool is_ip_address(const std::string& host);

/// The host's IP addresses, as text. Blocks, unless the host is an address or `localhost`. Throws NetError.
Strings resolve_now(const std::string& host);
/// The same on a worker thread, which is abandoned on a timeout or when the loop is cancelled.
Task<Strings> resolve(const std::string& host, Duration timeout);

}  // namespace ouli::net
