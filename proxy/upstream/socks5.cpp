#include "proxy/upstream/socks5.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <array>

namespace ouli::socks5 {
namespace {

constexpr char ipv4_type = 1;
constexpr char name_type = 3;
constexpr char ipv6_type = 4;

net::NetError turned_down(const std::string& why) { return net::upstream_error(net::ErrorKind::unreachable, why); }

std::string with_length(std::string_view text) {
  if (text.size() > 255) throw turned_down("SOCKS5 takes no name or password of over 255 bytes");
  return static_cast<char>(text.size()) + std::string(text);
}

std::string encoded(const Endpoint& endpoint) {
  const std::string port{static_cast<char>(endpoint.port >> 8), static_cast<char>(endpoint.port)};
  std::array<char, 16> raw{};
  if (inet_pton(AF_INET, endpoint.host.c_str(), raw.data()) == 1) return ipv4_type + std::string(raw.data(), 4) + port;
  if (inet_pton(AF_INET6, endpoint.host.c_str(), raw.data()) == 1)
    return ipv6_type + std::string(raw.data(), 16) + port;
  return name_type + with_length(endpoint.host) + port;
}

std::string meaning_of(unsigned char reply) {
  constexpr std::array meanings = {"a general failure",     "that its rules forbid it",  "network unreachable",
                                   "host unreachable",      "connection refused",        "that the time ran out",
                                   "command not supported", "address type not supported"};
  return reply <= meanings.size() ? meanings.at(reply - 1U) : "code " + std::to_string(reply);
}

Task<> log_in(net::Stream& proxy, SocksFieldReader& reader, std::string_view credentials) {
  const std::string greeting = credentials.empty() ? std::string{version, 1, without_password}
                                                   : std::string{version, 2, without_password, with_password};
  co_await proxy.write(greeting);
  const std::string choice = co_await reader.bytes(2);
  if (choice[0] != version) throw turned_down("its answer is not SOCKS5");
  if (choice[1] == without_password) co_return;
  if (choice[1] != with_password || credentials.empty()) throw turned_down("it wants credentials that were not given");
  const std::size_t colon = std::min(credentials.find(':'), credentials.size());
  const std::string login = password_version + with_length(credentials.substr(0, colon)) +
                            with_length(credentials.substr(std::min(colon + 1, credentials.size())));
  co_await proxy.write(login);
  const std::string verdict = co_await reader.bytes(2);
  if (verdict[1] != 0) throw turned_down("it refused the user name or the password");
}

}  // namespace

Task<std::string> SocksFieldReader::bytes(std::size_t count) {
  std::string field = unread_.substr(0, count);
  unread_.erase(0, count);
  std::size_t filled = field.size();
  field.resize(count);
  while (filled < count) {
    const std::size_t more = co_await stream_.read(std::span(field).subspan(filled));
    if (more == 0) throw net::NetError(net::ErrorKind::closed, stream_.side(), "it closed the connection");
    filled += more;
  }
  co_return field;
}

Task<std::string> SocksFieldReader::counted() {
  const std::string length = co_await bytes(1);
  co_return co_await bytes(static_cast<unsigned char>(length[0]));
}

Task<std::optional<Endpoint>> SocksFieldReader::endpoint() {
  const std::string type = co_await bytes(1);
  Endpoint found;
  if (type[0] == name_type) {
    found.host = co_await counted();
  } else if (type[0] == ipv4_type || type[0] == ipv6_type) {
    const bool is_v4 = type[0] == ipv4_type;
    const std::string raw = co_await bytes(is_v4 ? 4 : 16);
    std::array<char, INET6_ADDRSTRLEN> text{};
    found.host = inet_ntop(is_v4 ? AF_INET : AF_INET6, raw.data(), text.data(), text.size());
  } else {
    co_return std::nullopt;
  }
  const std::string port = co_await bytes(2);
  found.port =
      static_cast<std::uint16_t>(static_cast<unsigned char>(port[0]) << 8 | static_cast<unsigned char>(port[1]));
  co_return found;
}

Task<> open_tunnel(net::Stream& proxy, const Endpoint& target, std::string_view credentials) {
  std::string unread;
  SocksFieldReader reader(proxy, unread);
  co_await log_in(proxy, reader, credentials);
  const std::string request = std::string{version, connect_command, 0} + encoded(target);
  co_await proxy.write(request);
  const std::string reply = co_await reader.bytes(3);
  if (reply[1] != 0) throw turned_down("it answered " + meaning_of(static_cast<unsigned char>(reply[1])));
  const std::optional<Endpoint> bound = co_await reader.endpoint();
  if (!bound) throw turned_down("its answer is not SOCKS5");
}

Task<> open_socks4_tunnel(net::Stream& proxy, const Endpoint& target, std::string_view credentials) {
  constexpr char granted = 90;
  std::string address{0, 0, 0, 1};  // which says that a name follows
  const bool is_address = inet_pton(AF_INET, target.host.c_str(), address.data()) == 1;
  std::string request{4, connect_command, static_cast<char>(target.port >> 8), static_cast<char>(target.port)};
  request.append(address).append(credentials.substr(0, credentials.find(':'))).push_back('\0');
  if (!is_address) request.append(target.host).push_back('\0');
  co_await proxy.write(request);
  std::string unread;
  SocksFieldReader reader(proxy, unread);
  const std::string reply = co_await reader.bytes(8);
  if (reply[0] != 0) throw turned_down("its answer is not SOCKS4");
  if (reply[1] != granted) throw turned_down("it refused, or could not connect");
}

}  // namespace ouli::socks5
