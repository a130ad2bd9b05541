#pragma once

#include <memory>

#include "proxy/base/settings.hpp"
#include "proxy/exchange/exchange.hpp"
#include "proxy/net/stream.hpp"

namespace ouli::http2 {

/// One multiplexed connection to an origin. It closes once it and all its requests are destroyed, on a drain, or
/// when it has been idle for Limits::idle_timeout.
class Client {
 public:
  /// Waits for the origin's SETTINGS. Null where the origin answered with something other than HTTP/2, or hung up.
  /// `limits` must outlive it.
  static Task<std::shared_ptr<Client>> start(std::unique_ptr<net::Stream> stream, const Limits& limits);
  virtual ~Client() = default;

  /// False after a GOAWAY or a failure.
  virtual bool alive() const = 0;
  /// Whether the origin allows one more stream now.
  virtual bool has_room() const = 0;
  /// As Origins::open().
  virtual std::unique_ptr<Upstream> open(const RequestHead& request, bool has_body, const ClientHop& hop) = 0;
};

}  // namespace ouli::http2
