#include "src/isolate/diversion.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <cerrno>

namespace ouli::isolate {
namespace {

/// Loopback connects within the call, unless the machine is very busy.
constexpr int longest_connect_ms = 2000;

void set_option(const Descriptor& socket, int level, int name, int value) {
  setsockopt(socket.get(), level, name, &value, sizeof value);
}

/// Gives 0 or an errno. It never waits, since every other call of the command would too.
int begin_connect(const Descriptor& socket, const SocketAddress& address) {
  const int flags = fcntl(socket.get(), F_GETFL);
  fcntl(socket.get(), F_SETFL, flags | O_NONBLOCK);
  const int error = connect(socket.get(), address.raw(), address.size) == 0 ? 0 : errno;
  fcntl(socket.get(), F_SETFL, flags);
  return error;
}

/// Drops connections of anyone else who has found the port.
Descriptor accept_from(const Descriptor& socket, int listener) {
  const Endpoint expected = SocketAddress::bound_to(socket.get()).endpoint().value_or(Endpoint());
  while (true) {
    SocketAddress peer;
    Descriptor accepted(accept4(listener, peer.raw(), &peer.size, SOCK_CLOEXEC | SOCK_NONBLOCK));
    if (accepted) {
      const Endpoint found = peer.endpoint().value_or(Endpoint());
      if (found.port == expected.port && found.host == expected.host) return accepted;
      continue;
    }
    if (errno != EAGAIN && errno != ECONNABORTED) throw CallError{errno};
    std::array<pollfd, 2> events{{{listener, POLLIN, 0}, {socket.get(), 0, 0}}};
    if (poll(events.data(), events.size(), longest_connect_ms) <= 0 || events[0].revents == 0) {
      throw CallError{ENETUNREACH};
    }
  }
}

}  // namespace

Diversion divert(const CallersSocket& socket, const SocketAddress& destination, const LoopbackPort& port,
                 bool at_once) {
  const Descriptor& theirs = socket.shared;
  const auto [address, listener] = port.stand_in_for(destination);
  set_option(theirs, IPPROTO_TCP, TCP_FASTOPEN_CONNECT, 0);
  if (destination.family() == AF_INET6) set_option(theirs, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  if (const int error = begin_connect(theirs, address); error != EINPROGRESS) return {.result = error};

  Diversion diversion{accept_from(theirs, listener), EINPROGRESS};
  set_option(diversion.ours, IPPROTO_TCP, TCP_NODELAY, 1);
  if (socket.blocks || at_once) diversion.result = begin_connect(theirs, address);
  return diversion;
}

}  // namespace ouli::isolate
