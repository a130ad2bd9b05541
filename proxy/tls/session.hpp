#pragma once

#include <memory>
#include <string_view>

#include "proxy/net/stream.hpp"
#include "proxy/tls/openssl.hpp"

namespace ouli::tls {

/// Runs the handshake that `ssl` is set up for, as client or server, and gives the encrypted stream. `already_read`
/// came from `transport` before. Throws NetError, naming the cause.
Task<std::unique_ptr<net::Stream>> handshake(Owned<SSL> ssl, std::unique_ptr<net::Stream> transport,
                                             std::string_view already_read);

/// Whether ALPN chose HTTP/2.
bool agreed_on_http2(const SSL& ssl);

}  // namespace ouli::tls
