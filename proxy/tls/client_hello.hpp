#pragma once

#include <string>
#include <string_view>

#include "proxy/base/settings.hpp"

namespace ouli::tls {

/// What a client says of itself before anyone has answered it.
struct ClientHello {
  enum class State { partial, whole, invalid };

  State state = State::partial;
  std::string server_name;  ///< as sent, so unchecked
  Strings protocols;        ///< of ALPN
};

/// From the first bytes of a connection.
ClientHello read_client_hello(std::string_view bytes);

}  // namespace ouli::tls
