#include "proxy/capture/sniff.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/text.hpp"
#include "proxy/tls/client_hello.hpp"

namespace ouli {
namespace {

/// Only a URL makes a first line this long.
constexpr std::size_t longest_sniffed_line = 4096;
constexpr std::size_t longest_sniffed_hello = 128 << 10;
constexpr std::size_t most_known_ports = 10'000;

Opening sniff_hello(std::string_view bytes) {
  const tls::ClientHello hello = tls::read_client_hello(bytes);
  if (hello.state == tls::ClientHello::State::partial && bytes.size() < longest_sniffed_hello) return {};
  if (hello.state != tls::ClientHello::State::whole) return {Opening::Protocol::other};
  if (hello.protocols.empty()) return {Opening::Protocol::tls, hello.server_name};
  const auto is_http = [](const std::string& name) { return name == "h2" || name.starts_with("http/1."); };
  const bool offers_http = std::ranges::any_of(hello.protocols, is_http);
  return {offers_http ? Opening::Protocol::https : Opening::Protocol::other, hello.server_name};
}

Opening::Protocol sniff_line(std::string_view bytes) {
  using enum Opening::Protocol;
  const std::string_view line = bytes.substr(0, bytes.find_first_of("\r\n"));
  const std::string_view method = line.substr(0, line.find(' '));
  const auto fits_method = [](char c) {
    return (ascii_upper(c) >= 'A' && ascii_upper(c) <= 'Z') || c == '-' || c == '_';
  };
  const auto is_control = [](unsigned char c) { return c < ' '; };
  if (!std::ranges::all_of(method, fits_method) || std::ranges::any_of(line, is_control)) return other;
  if (line.size() < bytes.size()) return line.substr(line.rfind(' ') + 1).starts_with("HTTP/") ? http : other;
  if (line.size() < longest_sniffed_line) return undecided;
  return begins_like_request(line) ? http : other;
}

}  // namespace

Opening sniff(std::string_view first_bytes) {
  return first_bytes.starts_with(tls_handshake_record) ? sniff_hello(first_bytes) : Opening{sniff_line(first_bytes)};
}

bool begins_like_request(std::string_view first_bytes) {
  const std::string_view target = first_bytes.substr(std::min(first_bytes.find(' '), first_bytes.size()));
  return target.starts_with(" /") || target.starts_with(" http");
}

PortUse use_of_port(std::uint16_t port) {
  constexpr std::array web = {80, 443, squid_port, 8080, 8443};
  // File transfer, SSH, mail, directories, databases and brokers.
  constexpr std::array others = {21,   22,   25,   110,  143,  389,  465,  587,  636,  853,  993,   995,
                                 1433, 3306, 4222, 5432, 5671, 5672, 6379, 6380, 8883, 9042, 11211, 27017};
  if (std::find(web.begin(), web.end(), port) != web.end()) return PortUse::web;
  return std::find(others.begin(), others.end(), port) != others.end() ? PortUse::other : PortUse::unknown;
}

PortUse KnownPorts::use_of(const Endpoint& destination) const {
  const MutexLock lock(mutex_);
  const auto found = uses_.find({destination.host, destination.port});
  return found != uses_.end() ? found->second : use_of_port(destination.port);
}

void KnownPorts::learn(const Endpoint& destination, PortUse use) {
  const MutexLock lock(mutex_);
  if (uses_.size() == most_known_ports) uses_.clear();
  uses_[{destination.host, destination.port}] = use;
}

}  // namespace ouli
