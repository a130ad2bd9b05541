#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "ouli/message.hpp"

// Facts of HTTP that hold in every version.
namespace ouli {

/// Whether the text may be a method or the name of a header.
bool is_token(std::string_view text);
/// The value of the first header of that name.
std::optional<std::string_view> find_header(const Headers& headers, std::string_view name);
/// Whether any header of that name lists `token`.
bool header_lists(const Headers& headers, std::string_view name, std::string_view token);
void remove_header(Headers& headers, std::string_view name);
/// Replaces the value in place, drops repeats, and appends where there was none.
void set_header(Headers& headers, std::string_view name, std::string value);
/// Leaves what Headers promises: end-to-end headers, chunked framing and a WebSocket upgrade.
void remove_hop_by_hop(Headers& headers);

/// Whether a header only tells its sender's clock.
bool is_clock_header(std::string_view name);
/// Whether a header says how to read the message, so that no replacement may touch it.
bool frames_message(std::string_view name);
std::optional<std::uint64_t> content_length(const Headers& headers);
/// Content-Type without its parameters, as sent; empty where there is none.
std::string_view media_type(const Headers& headers);
/// The `name=value` items after the first semicolon of a header, with names in lower case and values unquoted.
Headers parameters_of(std::string_view value);

/// How a request and its answer unfold.
enum class Kind { plain, websocket, grpc };
Kind kind_of(const RequestHead& request);

/// Whether this is a whole WebSocket or gRPC message.
constexpr bool is_message(Opcode opcode) {
  return opcode == Opcode::text || opcode == Opcode::binary || opcode == Opcode::message;
}

bool is_safe_method(std::string_view method);
bool is_idempotent_method(std::string_view method);
bool response_has_body(std::string_view method, unsigned status);
/// The standard phrase, or an empty one.
std::string_view reason_phrase(unsigned status);

std::string_view path_of(std::string_view target);
/// Without the question mark.
std::string_view query_of(std::string_view target);
std::uint16_t default_port(std::string_view scheme);
/// `host:port`, with brackets around an IPv6 address.
std::string host_and_port(std::string_view host, std::uint16_t port);
/// As a Host header has it: without the scheme's default port.
std::string authority_of(const RequestHead& request);
std::string url_of(const RequestHead& request);
/// The URL up to its path.
void append_origin(std::string& out, const RequestHead& request);

/// Sets host and port from `host[:port]`; without a port the scheme's counts. False if it is malformed.
bool assign_authority(RequestHead& request, std::string_view authority);
/// Sets scheme, host, port and target from an http, https, ws or wss URL. False if it is none of those.
/// User info becomes Basic authorization, unless the request has an Authorization header.
bool assign_url(RequestHead& request, std::string_view url);

/// Whether the glob fits the host, or `host:port`, in any case.
bool host_fits(std::string_view glob, std::string_view host, std::uint16_t port);
bool is_loopback(std::string_view host);

}  // namespace ouli
