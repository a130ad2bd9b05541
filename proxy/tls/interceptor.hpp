#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "proxy/net/stream.hpp"
#include "proxy/tls/authority.hpp"

struct ssl_ctx_st;

namespace ouli::tls {

/// Plays the origin in clients' TLS handshakes, and offers HTTP/2 and HTTP/1.1. Thread-safe.
class Interceptor {
 public:
  explicit Interceptor(Authority& authority) : authority_(authority) {}

  /// The certificate is for the name that the client asks for, or else for `host`. Throws NetError.
  Task<std::unique_ptr<net::Stream>> accept(std::unique_ptr<net::Stream> transport, std::string_view already_read,
                                            std::string host);

 private:
  Authority& authority_;
  std::once_flag made_;
  std::shared_ptr<ssl_ctx_st> context_;
};

}  // namespace ouli::tls
