#pragma once

#include <string_view>

#include "proxy/net/stream.hpp"

namespace ouli {

/// Copies bytes both ways until both sides have stopped sending. `already_read` came from the client.
Task<> splice(net::Stream& client, std::string_view already_read, net::Stream& origin);

}  // namespace ouli
