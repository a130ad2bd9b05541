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
};

/// Where a request gets another link, and leaves its own.
class LinkSource {
 public:
  virtual ~LinkSource() = default;
  virtual Task<std::unique_ptr<Link>> fresh_link(const RequestHead& request) = 0;
  virtual void keep(const RequestHead& request, std::unique_ptr<Link> link) = 0;
};

/// As Origins::open(). Where a link that was used before turns out to be dead, an idempotent request without a body is
/// sent once more.
Task<std::unique_ptr<Upstream>> open(std::unique_ptr<Link> link, LinkSource& source, const RequestHead& request,
                                     bool has_body);

}  // namespace ouli::http1
