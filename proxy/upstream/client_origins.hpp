#pragma once

#include <optional>

#include "proxy/upstream/origins.hpp"

namespace ouli {

/// Where the requests of one client connection go out. Negotiate and NTLM log a connection in and not a request, so
/// from its first such login a client has connections of its own, which close with its own.
class ClientOrigins final : public Origins {
 public:
  ClientOrigins(Origins& shared, Dialer& dialer) : shared_(shared), dialer_(dialer) {}

  Task<std::unique_ptr<Upstream>> open(const RequestHead& request, bool has_body, const ClientHop& hop) override;

 private:
  Origins& shared_;
  Dialer& dialer_;
  std::optional<PooledOrigins> own_;
};

}  // namespace ouli
