#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "proxy/base/settings.hpp"
#include "proxy/net/stream.hpp"

// SOCKS5 (RFC 1928) with passwords (RFC 1929): what both sides read, and the client's side. Calls throw NetError.
namespace ouli::socks5 {

constexpr char version = 5;
constexpr char password_version = 1;
constexpr char without_password = 0;
constexpr char with_password = 2;
constexpr char no_method_fits = '\xff';
constexpr char connect_command = 1;

/// Takes no byte from the stream that it was not asked for, since what follows belongs to the tunnel.
class SocksFieldReader {
 public:
  /// `unread` came from the stream before, and keeps what is left of it.
  SocksFieldReader(net::Stream& stream, std::string& unread) : stream_(stream), unread_(unread) {}

  Task<std::string> bytes(std::size_t count);
  /// A field that begins with its length.
  Task<std::string> counted();
  /// Nothing for an unknown type of address. A name is as it was sent.
  Task<std::optional<Endpoint>> endpoint();

 private:
  net::Stream& stream_;
  std::string& unread_;
};

/// Has the proxy at the other end connect to `target`. `credentials` is `user:password`, or empty.
Task<> open_tunnel(net::Stream& proxy, const Endpoint& target, std::string_view credentials);
/// The same for a SOCKS4 proxy, or with a name one of SOCKS4a. It is told the user name alone.
Task<> open_socks4_tunnel(net::Stream& proxy, const Endpoint& target, std::string_view credentials);

}  // namespace ouli::socks5
