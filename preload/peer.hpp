#pragma once

#include <netinet/in.h>

#include <algorithm>
#include <cstring>

#include "preload/protocol.hpp"

namespace ouli::preload {

inline Address mapped(const void* ipv4) {
  Address address{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xFF, 0xFF};
  std::memcpy(&address[12], ipv4, sizeof(in_addr));
  return address;
}

inline bool is_ipv4(const Address& address) { return address == mapped(&address[12]); }

/// The other end of a socket, in either family.
struct Peer {
  Address address{};
  std::uint16_t port = 0;

  /// The port is 0 for what is neither IPv4 nor IPv6.
  static Peer of(const sockaddr* given, socklen_t size) {
    sockaddr_in6 v6{};
    sockaddr_in v4{};
    if (given == nullptr || size < sizeof v4) return {};
    std::memcpy(&v4, given, sizeof v4);
    if (v4.sin_family == AF_INET) return {mapped(&v4.sin_addr), ntohs(v4.sin_port)};
    if (v4.sin_family != AF_INET6) return {};
    std::memcpy(&v6, given, std::min<std::size_t>(size, sizeof v6));
    Peer peer{.port = ntohs(v6.sin6_port)};
    std::memcpy(peer.address.data(), &v6.sin6_addr, sizeof v6.sin6_addr);
    return peer;
  }

  bool operator==(const Peer&) const = default;
};

/// A Peer as a socket of one family wants it. An IPv4 socket refuses an IPv6 peer by itself.
class PeerAddress {
 public:
  PeerAddress(const Peer& peer, int family) {
    if (family == AF_INET && is_ipv4(peer.address)) {
      v4_ = {.sin_family = AF_INET, .sin_port = htons(peer.port)};
      std::memcpy(&v4_.sin_addr, &peer.address[12], sizeof v4_.sin_addr);
    } else {
      v6_ = {.sin6_family = AF_INET6, .sin6_port = htons(peer.port)};
      std::memcpy(&v6_.sin6_addr, peer.address.data(), sizeof v6_.sin6_addr);
    }
  }

  sockaddr* get() { return &any_; }
  socklen_t size() const { return any_.sa_family == AF_INET ? sizeof v4_ : sizeof v6_; }

 private:
  union {
    sockaddr any_;
    sockaddr_in v4_;
    sockaddr_in6 v6_;
  };
};

}  // namespace ouli::preload
