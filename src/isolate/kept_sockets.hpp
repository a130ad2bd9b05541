#pragma once

#include <cstdint>
#include <deque>

#include "src/isolate/linux_call.hpp"

namespace ouli::isolate {

/// Reaches the command's sockets also where a container forbids taking them. There Ouli makes them itself, and keeps a
/// copy of each until it connects or listens. Replacing one later would lose its options and its place in an epoll set,
/// so that is the last resort. Calls throw CallError.
class KeptSockets {
 public:
  /// That of the call's first argument.
  CallersSocket socket_of(const StoppedCall& call) const;
  /// Sees to it that `socket.shared` is set.
  void share(const StoppedCall& call, CallersSocket& socket, int family);

  /// Ends a socket().
  void make(const StoppedCall& call);
  // A copy would keep a socket open that the command has closed. These two never throw.
  void release(const StoppedCall& call);
  void release_port(std::uint16_t port);

 private:
  struct Kept {
    std::uint64_t inode;
    Descriptor socket;
  };

  const Kept& keep(Descriptor socket);

  std::deque<Kept> oldest_first_;
};

}  // namespace ouli::isolate
