#pragma once

#include <memory>

#include "proxy/exchange/exchange.hpp"

namespace ouli {

class Dialer;

/// Where requests go out.
class Origins {
 public:
  virtual ~Origins() = default;

  /// Starts a request; `request` and `hop` must outlive the result. With a body, its headers give the framing:
  /// without Content-Length it is chunked. Throws NetError, naming the cause.
  virtual Task<std::unique_ptr<Upstream>> open(const RequestHead& request, bool has_body, const ClientHop& hop) = 0;
  /// For a request of Ouli's own.
  Task<std::unique_ptr<Upstream>> open(const RequestHead& request, bool has_body) {
    static const ClientHop none;
    return open(request, has_body, none);
  }
};

/// One event loop's pooled connections to origins.
class PooledOrigins final : public Origins {
 public:
  /// One client's connections may hold its login, so they are kept for as long as the origin keeps them.
  enum class Users { all_clients, one_client };

  explicit PooledOrigins(Dialer& dialer, Users users = Users::all_clients);
  ~PooledOrigins() override;

  Task<std::unique_ptr<Upstream>> open(const RequestHead& request, bool has_body, const ClientHop& hop) override;
  using Origins::open;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli
