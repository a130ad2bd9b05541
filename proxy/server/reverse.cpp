#include "proxy/server/reverse.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/http1/downstream.hpp"

namespace ouli {
namespace {

/// What follows the prefix, as a path; nothing where the target lies outside it.
std::optional<std::string> below(std::string_view target, std::string_view prefix) {
  if (!target.starts_with(prefix)) return std::nullopt;
  target.remove_prefix(prefix.size());
  if (target.starts_with('/')) return std::string(target);
  if (target.empty() || target.starts_with('?') || target.starts_with('#')) return "/" + std::string(target);
  return std::nullopt;
}

}  // namespace

ReverseExchange::ReverseExchange(Exchange& client, const ReverseListener& listener, bool over_tls)
    : client_(client), listener_(listener), over_tls_(over_tls) {
  request = client.request;
  proxy_authorization = client.proxy_authorization;
  hop = client.hop;
  request.scheme = listener.scheme;
  request.host = listener.origin.host;
  request.port = listener.origin.port;
  if (request.target.starts_with('/')) request.target.insert(0, listener.path_prefix);
  set_header(request.headers, "Host", authority_of(request));
}

std::string ReverseExchange::location_for_client(const std::string& location) const {
  const bool lacks_scheme = location.starts_with("//");
  if (location.starts_with('/') && !lacks_scheme) return below(location, listener_.path_prefix).value_or(location);

  const std::size_t fragment = std::min(location.find('#'), location.size());
  RequestHead there;
  if (!assign_url(there, (lacks_scheme ? request.scheme + ':' : "") + location.substr(0, fragment))) return location;
  if (there.scheme != request.scheme || there.host != request.host || there.port != request.port) return location;
  const std::optional<std::string> path = below(there.target, listener_.path_prefix);
  if (!path) return location;
  const std::optional<std::string_view> authority = find_header(client_.request.headers, "host");
  return (authority ? (over_tls_ ? "https://" : "http://") + std::string(*authority) : "") + *path +
         location.substr(fragment);
}

Task<> ReverseExchange::send_head(const ResponseHead& given, Flush flush) {
  ResponseHead head = given;
  for (Header& header : head.headers) {
    if (iequals(header.name, "location")) header.value = location_for_client(header.value);
  }
  co_await client_.send_head(head, flush);
}

Task<> ReverseExchange::send_whole(std::string_view head_text, std::string_view body) {
  return http1::has_field(head_text, "location:") ? Exchange::send_whole(head_text, body)
                                                  : client_.send_whole(head_text, body);
}

}  // namespace ouli
