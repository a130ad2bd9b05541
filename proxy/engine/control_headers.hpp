#pragma once

#include <string>
#include <string_view>

#include "proxy/exchange/exchange.hpp"

namespace ouli {

/// What a request tells Ouli itself.
struct ControlHeaders {
  std::string recording;  ///< empty where it names none
  bool rewind = false;
};

/// Removes the headers that said so.
ControlHeaders take_control_headers(Exchange& exchange, std::string_view token);

struct ProxyCredentials {
  std::string user;
  std::string token;
};

/// From a Basic or Bearer Proxy-Authorization; empty for any other. `token` is the one that is set, if any.
ProxyCredentials proxy_credentials(std::string_view proxy_authorization, std::string_view token);

}  // namespace ouli
