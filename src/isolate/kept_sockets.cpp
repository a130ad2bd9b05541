#include "src/isolate/kept_sockets.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>

namespace ouli::isolate {
namespace {

/// Nothing tells when the command closes a socket, so the oldest are let go.
constexpr std::size_t most_kept_sockets = 256;

Descriptor copy_of(const Descriptor& original) {
  Descriptor copy(fcntl(original.get(), F_DUPFD_CLOEXEC, 0));
  if (!copy) throw CallError{errno};
  return copy;
}

}  // namespace

CallersSocket KeptSockets::socket_of(const StoppedCall& call) const {
  CallersSocket socket = call.socket();
  const auto kept = std::ranges::find(oldest_first_, socket.inode, &Kept::inode);
  if (kept != oldest_first_.end()) socket.shared = copy_of(kept->socket);
  return socket;
}

void KeptSockets::share(const StoppedCall& call, CallersSocket& socket, int family) {
  if (socket.shared) return;
  Descriptor replacement(::socket(family, (socket.is_tcp ? SOCK_STREAM : SOCK_DGRAM) | SOCK_CLOEXEC, 0));
  if (!replacement) throw CallError{errno};
  call.replace_socket(replacement);
  const Kept& kept = keep(std::move(replacement));
  socket.inode = kept.inode;
  socket.shared = copy_of(kept.socket);
}

void KeptSockets::make(const StoppedCall& call) {
  if (!call.is_in_our_network()) return call.proceed();
  const auto type = static_cast<int>(call.argument(1));
  Descriptor made(socket(static_cast<int>(call.argument(0)), type | SOCK_CLOEXEC, static_cast<int>(call.argument(2))));
  if (!made) return call.proceed();
  const int number = call.add_socket(made, (type & SOCK_CLOEXEC) != 0);
  keep(std::move(made));
  call.succeed(number);
}

void KeptSockets::release(const StoppedCall& call) {
  if (oldest_first_.empty()) return;
  const std::uint64_t inode = call.socket_inode();
  std::erase_if(oldest_first_, [&](const Kept& kept) { return kept.inode == inode; });
}

void KeptSockets::release_port(std::uint16_t port) {
  std::erase_if(oldest_first_, [&](const Kept& kept) {
    return SocketAddress::bound_to(kept.socket.get()).endpoint().value_or(Endpoint()).port == port;
  });
}

const KeptSockets::Kept& KeptSockets::keep(Descriptor socket) {
  struct stat status{};
  if (fstat(socket.get(), &status) != 0) throw CallError{errno};
  if (oldest_first_.size() == most_kept_sockets) oldest_first_.pop_front();
  return oldest_first_.emplace_back(Kept{status.st_ino, std::move(socket)});
}

}  // namespace ouli::isolate
