#pragma once

#include <functional>
#include <memory>

#include "proxy/exchange/exchange.hpp"
#include "proxy/http1/reader.hpp"
#include "proxy/http1/writer.hpp"

namespace ouli::http1 {

/// An HTTP/1.1 connection to an origin, or to a proxy.
struct Link {
  Link(std::unique_ptr<net::Stream> given, const Limits& with_limits);

  /// The next response head, as sent. Throws NetError.
  Task<ResponseHead> read_head(std::string_view request_method);

  std::unique_ptr<net::Stream> stream;
  const Limits& limits;
  Reader reader;
  Writer writer;
  /// Set towards a proxy, which gets absolute targets and these headers.
  std::optional<Headers> proxy_headers;
  bool used_before = false;
  /// How long the origin said that it would wait for another request.
  std::optional<Duration> idle_timeout;
};

/// Takes a link that can serve another request.
using KeepLink = std::function<void(std::unique_ptr<Link>)>;

/// As Origins::open(). `hop` must outlive the result too.
Task<std::unique_ptr<Upstream>> open(std::unique_ptr<Link> link, KeepLink keep, const RequestHead& request,
                                     bool has_body, const ClientHop& hop);

}  // namespace ouli::http1
