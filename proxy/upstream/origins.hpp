#pragma once

#include <memory>

#include "proxy/exchange/exchange.hpp"

namespace ouli {

class Dialer;

/// One event loop's pooled connections to origins.
class Origins {
 public:
  explicit Origins(Dialer& dialer);
  ~Origins();

  /// Starts a request; `request` must outlive the result. With a body, its headers give the framing: without
  /// Content-Length it is chunked. Throws NetError, naming the cause.
  Task<std::unique_ptr<Upstream>> open(const RequestHead& request, bool has_body);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli
