#pragma once

#include <poll.h>

#include <chrono>
#include <deque>
#include <map>
#include <memory>
#include <string_view>
#include <vector>

#include "src/isolate/kept_sockets.hpp"
#include "src/isolate/names.hpp"

namespace ouli::isolate {

/// Takes what the command sends to port 53 to the NameService. Its answers seem to come from the server that was
/// asked, since resolvers drop any other. Calls throw CallError.
class Lookups {
 public:
  explicit Lookups(std::shared_ptr<NameService> names);

  void connect(const CallersSocket& socket, const SocketAddress& server);
  void send(const CallersSocket& socket, const SocketAddress& server, std::string_view query);
  /// Ends a recvfrom or recvmsg on any socket, now or in a later serve().
  void receive(const StoppedCall& call, const KeptSockets& sockets);
  /// Answers DNS over TCP, on a thread of its own.
  void serve_stream(Descriptor connection, bool online);

  /// Adds what serve() waits for.
  void watch(std::vector<pollfd>& watched) const;
  bool holds_calls() const { return !held_.empty(); }
  /// `online` lets questions go to the real resolver.
  void serve(bool online);

 private:
  struct HeldCall {
    StoppedCall call;
    Descriptor socket;
    SocketAddress server;
    std::chrono::steady_clock::time_point deadline;
  };

  /// Notes the server, and gives the address that stands in for it.
  SocketAddress enlist(const CallersSocket& socket, const SocketAddress& server);

  std::shared_ptr<NameService> names_;
  std::shared_ptr<const LoopbackPort> port_;
  std::map<std::uint64_t, SocketAddress> servers_;  ///< by the inode of the socket that asked
  std::deque<std::uint64_t> oldest_first_;
  std::vector<HeldCall> held_;
};

/// The parts of a message, as they lie in the caller's memory.
std::vector<iovec> parts_of(const StoppedCall& call, const msghdr& message);

}  // namespace ouli::isolate
