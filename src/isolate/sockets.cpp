#include "src/isolate/sockets.hpp"

#include <arpa/inet.h>

#include <cerrno>
#include <cstring>

#include "preload/peer.hpp"
#include "proxy/net/local_sockets.hpp"
#include "storage/common/failure.hpp"

namespace ouli::isolate {
namespace {

Descriptor open_port(const std::string& ip, int type) {
  const SocketAddress address = SocketAddress::of(ip, 0);
  Descriptor port(socket(address.family(), type | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (!port || bind(port.get(), address.raw(), address.size) != 0) return Descriptor();
  if (type == SOCK_STREAM && listen(port.get(), SOMAXCONN) != 0) return Descriptor();
  return port;
}

}  // namespace

SocketAddress SocketAddress::of(const std::string& ip, std::uint16_t port) {
  SocketAddress address;
  sockaddr_in v4{.sin_family = AF_INET, .sin_port = htons(port)};
  sockaddr_in6 v6{.sin6_family = AF_INET6, .sin6_port = htons(port)};
  if (inet_pton(AF_INET, ip.c_str(), &v4.sin_addr) == 1) {
    std::memcpy(&address.storage, &v4, address.size = sizeof v4);
  } else if (inet_pton(AF_INET6, ip.c_str(), &v6.sin6_addr) == 1) {
    std::memcpy(&address.storage, &v6, address.size = sizeof v6);
  }
  return address;
}

SocketAddress SocketAddress::bound_to(int socket) {
  SocketAddress address;
  getsockname(socket, address.raw(), &address.size);
  return address;
}

std::optional<Endpoint> SocketAddress::endpoint() const {
  if (family() != AF_INET && family() != AF_INET6) return std::nullopt;
  const preload::Peer peer = preload::Peer::of(raw(), sizeof storage);
  return Endpoint{net::ip_text(peer.address), peer.port};
}

LoopbackPort::LoopbackPort(int type) : v4_(open_port("127.0.0.1", type)) {
  if (!v4_) throw Failure(ErrorCode::io, std::string("--isolate: cannot listen on 127.0.0.1: ") + std::strerror(errno));
  v6_ = open_port("::1", type);
}

std::pair<SocketAddress, int> LoopbackPort::stand_in_for(const SocketAddress& destination) const {
  if (v6_ && destination.endpoint().value_or(Endpoint()).host.find(':') != std::string::npos) {
    return {SocketAddress::bound_to(v6_.get()), v6_.get()};
  }
  const SocketAddress v4 = SocketAddress::bound_to(v4_.get());
  if (destination.family() == AF_INET) return {v4, v4_.get()};
  return {SocketAddress::of("::ffff:127.0.0.1", v4.endpoint().value_or(Endpoint()).port), v4_.get()};
}

}  // namespace ouli::isolate
