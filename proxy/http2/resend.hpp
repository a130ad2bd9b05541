#pragma once

#include <functional>
#include <memory>

#include "proxy/exchange/exchange.hpp"
#include "proxy/net/error.hpp"

namespace ouli::http2 {

/// The origin has not acted on the request: it refused the stream, or was going away (RFC 9113, section 8.7).
class Declined : public net::NetError {
 public:
  explicit Declined(const net::NetError& cause) : NetError(cause.as_unreachable(cause.what())) {}
};

using Reopen = std::function<Task<std::unique_ptr<Upstream>>()>;

/// Sends a request again, a few times, while it is Declined and has a body small enough to keep.
std::unique_ptr<Upstream> resending(std::unique_ptr<Upstream> first, Reopen reopen);

}  // namespace ouli::http2
