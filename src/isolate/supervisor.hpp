#pragma once

#include <functional>
#include <future>
#include <list>
#include <memory>

#include "proxy/capture/router.hpp"
#include "proxy/server/server.hpp"
#include "src/isolate/linux_call.hpp"
#include "src/isolate/lookups.hpp"

namespace ouli::isolate {

/// Decides each call that the filter stops: it goes ahead, is led to Ouli, or fails.
class Supervisor {
 public:
  /// Throws Failure.
  Supervisor(CallSource source, Server& server);

  /// Until `stop` can be read.
  void run(int stop);

 private:
  /// A TCP connect that waits for the router, which may have to try the origin's port.
  struct Connecting {
    StoppedCall call;
    SocketAddress address;
    CallersSocket socket;
    std::future<std::pair<capture::Route, ClientEntry>> routed;
  };

  void decide(const StoppedCall& call);
  /// Fails the call where `work` throws.
  void attempt(const StoppedCall& call, const std::function<void()>& work);
  void finish(Connecting& connecting);
  void bind(const StoppedCall& call);
  void connect(const StoppedCall& call);
  void send(const StoppedCall& call);
  /// For what is not a TCP connect.
  bool passes_through(const Endpoint& destination) const;
  bool is_online() const;

  CallSource source_;
  Server& server_;
  Engine& engine_;
  capture::Router& router_;
  KeptSockets sockets_;
  Lookups lookups_;
  LoopbackPort port_{SOCK_STREAM};
  std::list<Connecting> connecting_;
  std::shared_ptr<Descriptor> routed_;  ///< an eventfd that tells of an answer
};

}  // namespace ouli::isolate
