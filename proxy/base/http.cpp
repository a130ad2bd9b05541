#include "proxy/base/http.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <ostream>  // Beast 1.81 needs it first.

#include <boost/beast/http/status.hpp>

#include "proxy/base/text.hpp"

namespace ouli {
namespace {

bool is_always_hop_by_hop(std::string_view name) {
  return iequals(name, "connection") || iequals(name, "keep-alive") || iequals(name, "proxy-connection") ||
         iequals(name, "proxy-authenticate") || iequals(name, "proxy-authorization") || iequals(name, "te") ||
         iequals(name, "http2-settings");
}

/// Without a port where that is `usual_port`.
void append_authority(std::string& out, std::string_view host, std::uint16_t port, int usual_port) {
  const bool is_bracketed = host.find(':') != std::string_view::npos;
  if (is_bracketed) out += '[';
  out += host;
  if (is_bracketed) out += ']';
  if (port == usual_port) return;
  std::array<char, 6> text{':'};
  out.append(text.data(), std::to_chars(text.begin() + 1, text.end(), port).ptr);
}

bool is_ipv6(std::string_view host) {
  in6_addr address{};
  return inet_pton(AF_INET6, std::string(host).c_str(), &address) == 1;
}

bool is_host_name(std::string_view host) { return !host.empty() && host.size() <= 255 && unreserved.has_all(host); }

}  // namespace

bool is_token(std::string_view text) {
  static constexpr Alphabet allowed = unreserved.with("!#$%&'*+^`|");
  return !text.empty() && allowed.has_all(text);
}

std::optional<std::string_view> find_header(const Headers& headers, std::string_view name) {
  for (const Header& header : headers) {
    if (iequals(header.name, name)) return header.value;
  }
  return std::nullopt;
}

bool header_lists(const Headers& headers, std::string_view name, std::string_view token) {
  for (const Header& header : headers) {
    if (!iequals(header.name, name)) continue;
    for (const std::string_view item : split_list(header.value)) {
      if (iequals(item, token)) return true;
    }
  }
  return false;
}

void remove_header(Headers& headers, std::string_view name) {
  std::erase_if(headers, [&](const Header& header) { return iequals(header.name, name); });
}

void set_header(Headers& headers, std::string_view name, std::string value) {
  const auto named = [&](const Header& header) { return iequals(header.name, name); };
  const auto first = std::find_if(headers.begin(), headers.end(), named);
  if (first == headers.end()) {
    headers.push_back({std::string(name), std::move(value)});
    return;
  }
  first->value = std::move(value);
  headers.erase(std::remove_if(first + 1, headers.end(), named), headers.end());
}

void remove_hop_by_hop(Headers& headers) {
  std::vector<std::string> listed;
  for (const Header& header : headers) {
    if (!iequals(header.name, "connection") || iequals(header.value, "keep-alive")) continue;
    for (const std::string_view name : split_list(header.value)) listed.push_back(to_lower(name));
  }
  std::sort(listed.begin(), listed.end());
  std::erase_if(headers, [&](const Header& header) {
    const std::string_view name = header.name;
    if (iequals(name, "upgrade")) return !iequals(header.value, "websocket");
    if (is_always_hop_by_hop(name)) return true;
    // Naming these in Connection must not change where a message ends or goes.
    return !listed.empty() && !iequals(name, "content-length") && !iequals(name, "transfer-encoding") &&
           !iequals(name, "host") && std::binary_search(listed.begin(), listed.end(), to_lower(name));
  });
}

bool is_clock_header(std::string_view name) {
  return iequals(name, "date") || iequals(name, "x-amz-date") || iequals(name, "x-ms-date") ||
         iequals(name, "x-goog-date");
}

bool frames_message(std::string_view name) {
  static constexpr std::string_view names[] = {
      "host", "content-type", "content-length", "upgrade", "content-encoding", "transfer-encoding", "accept-encoding"};
  return std::any_of(std::begin(names), std::end(names), [&](std::string_view known) { return iequals(name, known); });
}

std::optional<std::uint64_t> content_length(const Headers& headers) {
  const auto value = find_header(headers, "content-length");
  return value ? parse_unsigned(trim(value->substr(0, value->find(',')))) : std::nullopt;
}

std::string_view media_type(const Headers& headers) {
  const std::string_view value = find_header(headers, "content-type").value_or("");
  return trim(value.substr(0, value.find(';')));
}

Headers parameters_of(std::string_view value) {
  Headers parameters;
  bool quoted = false;
  bool in_value = false;
  for (std::size_t i = value.find(';'); i < value.size(); ++i) {
    const char c = value[i];
    if (quoted && c == '\\' && i + 1 < value.size() && (value[i + 1] == '"' || value[i + 1] == '\\')) {
      parameters.back().value += value[++i];
    } else if (c == '"') {
      quoted = !quoted;
    } else if (quoted) {
      parameters.back().value += c;
    } else if (c == ';') {
      parameters.emplace_back();
      in_value = false;
    } else if (c == '=' && !in_value) {
      in_value = true;
    } else if (c != ' ' && c != '\t') {
      (in_value ? parameters.back().value : parameters.back().name) += in_value ? c : ascii_lower(c);
    }
  }
  return parameters;
}

Kind kind_of(const RequestHead& request) {
  if (request.method == "GET") {
    return iequals(find_header(request.headers, "upgrade").value_or(""), "websocket") ? Kind::websocket : Kind::plain;
  }
  const std::string_view type = media_type(request.headers);
  return iequals(type, "application/grpc") || istarts_with(type, "application/grpc+") ? Kind::grpc : Kind::plain;
}

bool is_safe_method(std::string_view method) {
  return method == "GET" || method == "HEAD" || method == "OPTIONS" || method == "TRACE";
}

bool is_idempotent_method(std::string_view method) {
  return is_safe_method(method) || method == "PUT" || method == "DELETE";
}

bool response_has_body(std::string_view method, unsigned status) {
  return method != "HEAD" && status >= 200 && status != 204 && status != 304;
}

std::string_view reason_phrase(unsigned status) {
  namespace http = boost::beast::http;
  const http::status known = http::int_to_status(status);
  if (known == http::status::unknown) return {};
  const auto phrase = http::obsolete_reason(known);
  return {phrase.data(), phrase.size()};
}

std::string_view path_of(std::string_view target) { return target.substr(0, target.find('?')); }

std::string_view query_of(std::string_view target) {
  const std::size_t mark = target.find('?');
  return mark == std::string_view::npos ? std::string_view() : target.substr(mark + 1);
}

std::uint16_t default_port(std::string_view scheme) { return scheme == "https" ? 443 : 80; }

std::string host_and_port(std::string_view host, std::uint16_t port) {
  std::string authority;
  append_authority(authority, host, port, -1);
  return authority;
}

std::string authority_of(const RequestHead& request) {
  std::string authority;
  append_authority(authority, request.host, request.port, default_port(request.scheme));
  return authority;
}

void append_origin(std::string& out, const RequestHead& request) {
  append_authority(out.append(request.scheme).append("://"), request.host, request.port, default_port(request.scheme));
}

std::string url_of(const RequestHead& request) {
  constexpr std::size_t most_other_bytes = 16;
  std::string url;
  url.reserve(request.host.size() + request.target.size() + most_other_bytes);
  append_origin(url, request);
  url += request.target;
  return url;
}

bool assign_authority(RequestHead& request, std::string_view authority) {
  const bool bracketed = authority.starts_with('[');
  const std::size_t host_end = authority.find(bracketed ? ']' : ':');
  if (bracketed && host_end == std::string_view::npos) return false;
  const std::string_view host = bracketed ? authority.substr(1, host_end - 1) : authority.substr(0, host_end);
  if (!(bracketed ? is_ipv6(host) : is_host_name(host))) return false;

  const std::string_view rest = authority.substr(host.size() + (bracketed ? 2 : 0));
  std::optional<std::uint64_t> port = default_port(request.scheme);
  if (!rest.empty() && rest != ":") port = rest[0] == ':' ? parse_unsigned(rest.substr(1)) : std::nullopt;
  if (!port || *port == 0 || *port > 65535) return false;

  request.host.assign(host);
  for (char& c : request.host) c = ascii_lower(c);
  request.port = static_cast<std::uint16_t>(*port);
  return true;
}

// Real clients send targets that a strict URL parser refuses (`|`, `{`, raw UTF-8), so only the authority is checked.
bool assign_url(RequestHead& request, std::string_view url) {
  const std::size_t scheme_end = url.find("://");
  if (scheme_end == std::string_view::npos) return false;
  const std::string_view scheme = url.substr(0, scheme_end);
  const bool secure = iequals(scheme, "https") || iequals(scheme, "wss");
  if (!secure && !iequals(scheme, "http") && !iequals(scheme, "ws")) return false;
  request.scheme = secure ? "https" : "http";

  url.remove_prefix(scheme_end + 3);
  url = url.substr(0, url.find('#'));
  const auto* authority_end = std::find_if(url.begin(), url.end(), [](char c) { return c == '/' || c == '?'; });
  const std::string_view authority(url.begin(), authority_end);
  const std::size_t at = authority.rfind('@');
  if (!assign_authority(request, at == std::string_view::npos ? authority : authority.substr(at + 1))) return false;
  if (at != std::string_view::npos && !find_header(request.headers, "authorization")) {
    std::string credentials = percent_decode(authority.substr(0, at));
    if (authority.substr(0, at).find(':') == std::string_view::npos) credentials += ':';
    request.headers.push_back({"Authorization", "Basic " + to_base64(credentials)});
  }

  request.target.assign(authority_end, url.end());
  if (!request.target.starts_with('/')) request.target.insert(0, "/");
  return true;
}

bool host_fits(std::string_view glob, std::string_view host, std::uint16_t port) {
  if (glob == "*") return true;
  const std::string pattern = to_lower(glob);
  return glob_matches(pattern, host) ||
         (pattern.find(':') != std::string::npos && glob_matches(pattern, host_and_port(host, port)));
}

bool is_loopback(std::string_view host) {
  if (host == "localhost" || host.ends_with(".localhost")) return true;
  const std::string text(host);
  in_addr v4{};
  if (inet_pton(AF_INET, text.c_str(), &v4) == 1) return ntohl(v4.s_addr) >> 24 == 127;
  in6_addr v6{};
  if (inet_pton(AF_INET6, text.c_str(), &v6) != 1) return false;
  return IN6_IS_ADDR_LOOPBACK(&v6) || (IN6_IS_ADDR_V4MAPPED(&v6) && v6.s6_addr[12] == 127);
}

}  // namespace ouli
