#pragma once

#include <memory>
#include <string>

#include "proxy/base/settings.hpp"
#include "proxy/net/stream.hpp"

namespace ouli::tls {

/// Starts TLS towards origins, and verifies them as the settings say. Thread-safe.
class Connector {
 public:
  struct Secured {
    std::unique_ptr<net::Stream> stream;
    bool http2 = false;
  };

  /// `settings` must outlive it. Throws Failure (invalid) for a certificate file that cannot be used.
  explicit Connector(const Settings& settings);
  ~Connector();

  /// Reads the trusted roots, which the first connect() does otherwise. Throws NetError.
  Task<> prepare();
  /// `identity` is null, or one of the settings' rules with a client certificate. Throws NetError.
  Task<Secured> connect(std::unique_ptr<net::Stream> transport, std::string host, const Rule* identity,
                        bool want_http2);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli::tls
