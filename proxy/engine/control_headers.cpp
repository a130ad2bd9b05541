#include "proxy/engine/control_headers.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"

namespace ouli {
namespace {

constexpr std::array<std::string_view, 3> naming_headers = {"x-ouli-recording", "x-ouli-test-name", "test-name"};
constexpr std::string_view reset_header = "x-ouli-reset-chain";

bool is_control_header(const Header& header) {
  const auto is_named = [&](std::string_view name) { return iequals(header.name, name); };
  return is_named(reset_header) || std::any_of(naming_headers.begin(), naming_headers.end(), is_named);
}

/// Python sends headers and proxy credentials in Latin-1, and other clients in UTF-8; both must mean one recording.
std::string in_utf8(std::string name) {
  if (is_utf8(name)) return name;
  std::string text;
  for (const unsigned char byte : name) {
    if (byte >= 0x80) text += static_cast<char>(0xC0 | byte >> 6);
    text += static_cast<char>(byte >= 0x80 ? byte & 0xBF : byte);
  }
  return text;
}

}  // namespace

ControlHeaders take_control_headers(Exchange& exchange, std::string_view token) {
  ControlHeaders control;
  Headers& headers = exchange.request.headers;
  if (std::any_of(headers.begin(), headers.end(), is_control_header)) {
    for (const std::string_view name : naming_headers) {
      if (control.recording.empty()) control.recording = find_header(headers, name).value_or("");
    }
    const std::string_view reset = find_header(headers, reset_header).value_or("");
    control.rewind = iequals(reset, "true") || reset == "1";
    std::erase_if(headers, is_control_header);
  }
  if (control.recording.empty() && !exchange.proxy_authorization.empty()) {
    control.recording = proxy_credentials(exchange.proxy_authorization, token).user;
  }
  if (!control.recording.empty()) control.recording = in_utf8(std::move(control.recording));
  return control;
}

ProxyCredentials proxy_credentials(std::string_view proxy_authorization, std::string_view token) {
  const std::size_t space = std::min(proxy_authorization.find(' '), proxy_authorization.size());
  const std::string_view scheme = proxy_authorization.substr(0, space);
  const std::string_view value = trim(proxy_authorization.substr(space));
  if (iequals(scheme, "bearer")) return {{}, std::string(value)};
  if (!iequals(scheme, "basic")) return {};
  std::string pair = from_base64(value).value_or("");
  // Test names often hold colons, so the pair is split from its end.
  std::size_t colon = pair.rfind(':');
  for (const char c : token) {
    if (c == ':' && colon != std::string::npos && colon > 0) colon = pair.rfind(':', colon - 1);
  }
  if (colon == std::string::npos) return {std::move(pair), {}};
  return {pair.substr(0, colon), pair.substr(colon + 1)};
}

}  // namespace ouli
