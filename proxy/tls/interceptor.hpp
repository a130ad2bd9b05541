#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "proxy/net/stream.hpp"
#include "proxy/tls/authority.hpp"

namespace ouli::tls {

/// Plays the origin in clients' TLS handshakes, and offers HTTP/2 and HTTP/1.1. Thread-safe.
class Interceptor {
 public:
  explicit Interceptor(Authority& authority);
  ~Interceptor();

  /// The certificate is for the name that the client asks for, or else for `host`. Throws NetError.
  Task<std::unique_ptr<net::Stream>> accept(std::unique_ptr<net::Stream> transport, std::string_view already_read,
                                            std::string host);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli::tls
