// Stands in for the calls that connect a socket and write to it.
#include <netinet/tcp.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <cerrno>

#include "preload/originals.hpp"
#include "preload/ouli_client.hpp"

namespace ouli::preload {
namespace {

/// A socket that is connected to its origin, and has sent nothing yet.
struct Watched {
  std::atomic<std::uint64_t> inode;  ///< tells it from a later descriptor of the same number; 0 for none
  Peer peer;
};

std::array<Watched, 1 << 16> watched_by_descriptor;

Watched& watched(int socket) { return watched_by_descriptor[static_cast<std::uint16_t>(socket)]; }

std::uint64_t inode_of(int descriptor) {
  struct stat status{};
  // glibc exports fstat only since 2.33.
  return syscall(SYS_fstat, descriptor, &status) == 0 ? status.st_ino : 0;
}

bool is_unconnected_tcp(int socket) {
  // The first byte of TCP_INFO is the state.
  return (socket_option(socket, IPPROTO_TCP, TCP_INFO) & 0xFF) == TCP_CLOSE;
}

/// Under --isolate a signal can end a connect before it has begun, and programs take it to be under way.
int connect_for_real(int socket, const sockaddr* address, socklen_t size) {
  while (original::connect(socket, address, size) != 0) {
    const int error = errno;
    const bool never_began = error == EINTR && is_unconnected_tcp(socket);
    errno = error;
    if (!never_began) return -1;
  }
  return 0;
}

/// Gives `call` the address itself, or the real one where Ouli made it up.
template <typename Call>
auto with_real_address(const sockaddr* address, socklen_t size, Call call) {
  const Peer peer = Peer::of(address, size);
  const Address real = is_made_up(peer.address) ? ask(Topic::datagram, peer, 0).address : Address();
  if (real == Address()) return call(address, size);
  PeerAddress other({real, peer.port}, address->sa_family);
  return call(other.get(), other.size());
}

int connect_as_told(int socket, const sockaddr* address, socklen_t size, Peer peer) {
  if (is_ouli(peer)) return enter_ouli(socket, Topic::enter_proxy, peer);
  const std::uint64_t inode = inode_of(socket);
  const Answer answer = ask(Topic::connect, peer, inode);
  if (answer.route == Route::divert) return enter_ouli(socket, Topic::enter, peer);
  if (answer.route == Route::refuse) {
    errno = ECONNREFUSED;
    return -1;
  }
  if (answer.address != Address()) peer.address = answer.address;
  watched(socket).peer = peer;
  watched(socket).inode = answer.route == Route::watch ? inode : 0;
  if (answer.address == Address()) return connect_for_real(socket, address, size);
  PeerAddress real(peer, address->sa_family);
  return connect_for_real(socket, real.get(), real.size());
}

/// False, with errno set, where the bytes are for Ouli and it cannot be reached.
bool may_send(int socket, const iovec* parts, int count) {
  Watched& entry = watched(socket);
  const std::uint64_t inode = entry.inode.load(std::memory_order_relaxed);
  if (inode == 0) return true;
  const std::span data(parts, static_cast<std::size_t>(std::max(count, 0)));
  if (std::all_of(data.begin(), data.end(), [](const iovec& part) { return part.iov_len == 0; })) return true;
  entry.inode = 0;
  // A connect that has failed must go on to report that.
  if (inode_of(socket) != inode || is_unconnected_tcp(socket)) return true;
  if (ask(Topic::first_write, entry.peer, inode, data).route != Route::divert) return true;
  // The same socket moves, so it keeps its options and its place in an epoll set.
  const sockaddr nowhere{.sa_family = AF_UNSPEC};
  while (original::connect(socket, &nowhere, sizeof nowhere) != 0) {
    if (errno != EINTR) return false;
  }
  return enter_ouli(socket, Topic::enter, entry.peer) == 0;
}

bool may_send(int socket, const void* bytes, size_t size) {
  const iovec part{const_cast<void*>(bytes), size};
  return may_send(socket, &part, 1);
}

}  // namespace
}  // namespace ouli::preload

using namespace ouli::preload;

#pragma GCC visibility push(default)
extern "C" {

int connect(int socket, const sockaddr* address, socklen_t size) {
  const Peer peer = Peer::of(address, size);
  if (peer.port != 0 && is_unconnected_tcp(socket)) {
    watched(socket).inode = 0;
    return connect_as_told(socket, address, size, peer);
  }
  return with_real_address(address, size,
                           [&](auto real, auto length) { return original::connect(socket, real, length); });
}

ssize_t write(int descriptor, const void* bytes, size_t size) {
  return may_send(descriptor, bytes, size) ? original::write(descriptor, bytes, size) : -1;
}

ssize_t writev(int descriptor, const iovec* parts, int count) {
  return may_send(descriptor, parts, count) ? original::writev(descriptor, parts, count) : -1;
}

ssize_t send(int socket, const void* bytes, size_t size, int flags) {
  return may_send(socket, bytes, size) ? original::send(socket, bytes, size, flags) : -1;
}

ssize_t sendto(int socket, const void* bytes, size_t size, int flags, const sockaddr* address, socklen_t address_size) {
  if (!may_send(socket, bytes, size)) return -1;
  return with_real_address(address, address_size, [&](auto real, auto length) {
    return original::sendto(socket, bytes, size, flags, real, length);
  });
}

ssize_t sendmsg(int socket, const msghdr* message, int flags) {
  if (!may_send(socket, message->msg_iov, static_cast<int>(message->msg_iovlen))) return -1;
  return with_real_address(static_cast<sockaddr*>(message->msg_name), message->msg_namelen,
                           [&](auto real, auto length) {
                             msghdr addressed = *message;
                             addressed.msg_name = const_cast<sockaddr*>(static_cast<const sockaddr*>(real));
                             addressed.msg_namelen = length;
                             return original::sendmsg(socket, &addressed, flags);
                           });
}
}
#pragma GCC visibility pop
