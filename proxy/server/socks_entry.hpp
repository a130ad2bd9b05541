#pragma once

#include <optional>
#include <string>

#include "proxy/capture/entry.hpp"
#include "proxy/net/stream.hpp"

namespace ouli {

/// Plays the proxy in a SOCKS5 handshake. `unread` holds its first bytes, and then those that came after it.
/// Nothing where the client was turned down. Throws NetError.
Task<std::optional<ClientEntry>> enter_by_socks(net::Stream& client, std::string& unread, const std::string& token);

}  // namespace ouli
