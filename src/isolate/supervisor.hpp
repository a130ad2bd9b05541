#pragma once

#include <map>
#include <memory>
#include <string>

#include "proxy/server/server.hpp"
#include "src/isolate/linux_call.hpp"
#include "src/isolate/lookups.hpp"

namespace ouli::isolate {

/// Decides each call that the filter stops: it goes ahead, is led to Ouli, or fails.
class Supervisor {
 public:
  /// `given` are the variables that the command was started with. Throws Failure.
  Supervisor(CallSource source, Server& server, std::map<std::string, std::string> given);

  /// Until `stop` can be read.
  void run(int stop);

 private:
  void decide(const StoppedCall& call);
  void bind(const StoppedCall& call);
  void connect(const StoppedCall& call);
  void send(const StoppedCall& call);
  bool concerns_ouli(const Endpoint& destination) const;
  bool passes_through(const Endpoint& destination) const;
  bool is_online() const;

  CallSource source_;
  Server& server_;
  Engine& engine_;
  const Settings& settings_;
  std::map<std::string, std::string> given_;
  std::vector<Endpoint> own_listeners_;
  std::shared_ptr<NameService> names_;
  KeptSockets sockets_;
  Lookups lookups_;
  LoopbackPort port_{SOCK_STREAM};
};

}  // namespace ouli::isolate
