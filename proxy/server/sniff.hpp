#pragma once

#include <cstdint>
#include <string>
#include <string_view>

// Guesses at a connection's protocol, from its first bytes and its port.
namespace ouli {

constexpr char tls_handshake_record = '\x16';

struct Opening {
  /// `https` and `other` are told by ALPN too; `tls` is a handshake without it.
  enum class Protocol { undecided, http, https, tls, other };

  Protocol protocol = Protocol::undecided;
  std::string server_name;
};

Opening sniff(std::string_view first_bytes);

/// What is customary on a port.
enum class PortUse { unknown, web, other };
PortUse use_of_port(std::uint16_t port);

}  // namespace ouli
