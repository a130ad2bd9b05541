#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "proxy/base/settings.hpp"

// What the kernel knows of the TCP sockets in Ouli's own network. No call sends a packet, and none waits.
namespace ouli::net {

/// An IPv6 address, or an IPv4 address that is mapped into one.
using IpBytes = std::array<std::uint8_t, 16>;
/// All zero for what is no address.
IpBytes ip_bytes(const std::string& text);
std::string ip_text(const IpBytes& bytes);

/// Whether a process still holds the other end of this TCP connection. Only the kernel that has both ends can tell
/// that without a byte being sent, so for any other peer there is no answer.
std::optional<bool> peer_is_held(int descriptor);
/// Its user where the other end is on this machine, and otherwise its address.
std::string identity_of_peer(int descriptor);

bool is_this_machine(const std::string& ip);
/// The inode of the socket that would accept a connection to an address of this machine.
std::optional<std::uint64_t> listener_at(const Endpoint& address);

struct OpenConnection {
  std::uint64_t inode = 0;
  Endpoint local;
  Endpoint remote;
};
/// Those that a process holds and has sent something on.
std::vector<OpenConnection> used_connections();

}  // namespace ouli::net
