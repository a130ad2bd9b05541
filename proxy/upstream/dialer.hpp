#pragma once

#include <memory>
#include <string>

#include "proxy/base/settings.hpp"
#include "proxy/exchange/exchange.hpp"
#include "proxy/net/stream.hpp"

namespace ouli {

bool asks_for_upgrade(const RequestHead& request, const ClientHop& hop);

/// Opens connections to origins: by TLS, with a client certificate and through a proxy, as the settings say.
/// Thread-safe. Its tasks throw NetError.
class Dialer {
 public:
  struct Connection {
    std::unique_ptr<net::Stream> stream;
    bool http2 = false;     ///< TLS agreed on it
    bool to_proxy = false;  ///< requests go in absolute form, with proxy_headers()
  };

  /// `settings` must outlive it. Throws Failure for a certificate file that cannot be used.
  explicit Dialer(const Settings& settings);
  ~Dialer();

  const Settings& settings() const;
  /// Connecting to this port on this machine is refused as a loop. Not once tasks run.
  void forbid(const Endpoint& own_listener);

  /// Gets ready for TLS in the background, so that the first connection need not wait for that.
  void expect_tls();
  /// Requests with the same key may share a connection.
  std::string pool_key(const RequestHead& request, const ClientHop& hop) const;
  Task<Connection> connect(const RequestHead& request, const ClientHop& hop, bool want_http2);
  /// Plain bytes to the host.
  Task<std::unique_ptr<net::Stream>> tunnel(const std::string& host, std::uint16_t port);
  /// The same, never through the upstream proxy.
  Task<std::unique_ptr<net::Stream>> direct(const std::string& host, std::uint16_t port);
  bool goes_by_proxy(const Endpoint& origin) const;
  /// This origin is on this machine, so it is never reached through the upstream proxy.
  void keep_direct(const Endpoint& origin);
  /// A client has found `origin` at this address, so it is dialled there from now on. An empty address undoes that.
  void pin(const Endpoint& origin, const std::string& address);
  /// What the upstream proxy is sent: its credentials, and a Via that names this process.
  Headers proxy_headers() const;
  /// Whether the request has been through this process before.
  bool sent(const RequestHead& request) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli
