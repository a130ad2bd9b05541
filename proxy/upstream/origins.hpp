#pragma once

#include <memory>

#include "proxy/exchange/exchange.hpp"

namespace ouli {

class Dialer;

/// Where requests go out.
class Origins {
 public:
  virtual ~Origins() = default;

  /// Starts a request; `request` must outlive the result. With a body, its headers give the framing: without
  /// Content-Length it is chunked. Throws NetError, naming the cause.
  virtual Task<std::unique_ptr<Upstream>> open(const RequestHead& request, bool has_body) = 0;
};

/// One event loop's pooled connections to origins.
class PooledOrigins final : public Origins {
 public:
  explicit PooledOrigins(Dialer& dialer);
  ~PooledOrigins() override;

  Task<std::unique_ptr<Upstream>> open(const RequestHead& request, bool has_body) override;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli
