#pragma once

#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <optional>
#include <utility>

#include "proxy/base/settings.hpp"

namespace ouli::isolate {

/// Closes what it holds. Negative is none.
class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(long number) : number_(static_cast<int>(number)) {}
  Descriptor(Descriptor&& other) noexcept : number_(other.release()) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }

  explicit operator bool() const { return number_ >= 0; }
  int get() const { return number_; }
  int release() { return std::exchange(number_, -1); }

 private:
  int number_ = -1;
};

struct SocketAddress {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;

  /// `ip` must be an address.
  static SocketAddress of(const std::string& ip, std::uint16_t port);
  static SocketAddress bound_to(int socket);

  sockaddr* raw() { return reinterpret_cast<sockaddr*>(&storage); }
  const sockaddr* raw() const { return reinterpret_cast<const sockaddr*>(&storage); }
  int family() const { return storage.ss_family; }
  /// Nothing unless it is IPv4 or IPv6. An IPv4 address inside an IPv6 one is taken out.
  std::optional<Endpoint> endpoint() const;
};

/// A port of Ouli's on loopback, for sockets of either family.
class LoopbackPort {
 public:
  /// SOCK_STREAM listens. Throws Failure.
  explicit LoopbackPort(int type);

  /// Where to send a socket that wanted `destination`, and Ouli's socket there.
  std::pair<SocketAddress, int> stand_in_for(const SocketAddress& destination) const;
  /// The second is negative on a machine without IPv6.
  std::array<int, 2> sockets() const { return {v4_.get(), v6_.get()}; }

 private:
  Descriptor v4_;
  Descriptor v6_;
};

}  // namespace ouli::isolate
