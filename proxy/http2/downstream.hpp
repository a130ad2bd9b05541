#pragma once

#include <functional>
#include <string_view>

#include "proxy/base/settings.hpp"
#include "proxy/exchange/exchange.hpp"
#include "proxy/net/stream.hpp"

namespace ouli::http2 {

/// Serves a client's HTTP/2 connection, each stream in a task of its own, and returns once all have ended.
/// `already_read` came from the stream before, starting with the preface. A request has the scheme, host and port
/// of its pseudo-headers.
Task<> serve(net::Stream& stream, std::string_view already_read, const Limits& limits,
             std::function<Task<>(Exchange&)> handler);

}  // namespace ouli::http2
