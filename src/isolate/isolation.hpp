#pragma once

#include <sys/types.h>

#include <thread>

#include "proxy/server/server.hpp"
#include "src/isolate/sockets.hpp"

namespace ouli::isolate {

/// All that `ouli run` sees of --isolate. Make it before the fork of the command.
class Isolation {
 public:
  /// While it lives, the command's connections go to the server. Processes that outlive it connect freely.
  class Supervision {
   public:
    /// Throws Failure where the system forbids it, and then the command must not be started.
    Supervision(Isolation& isolation, pid_t command, Server& server);

   private:
    std::jthread thread_;
    Descriptor keep_running_;  ///< last, since closing it ends the thread
  };

  /// Throws Failure.
  Isolation();

  /// In the forked process, before it becomes the command.
  void enter() const;

 private:
  Descriptor ours_;
  Descriptor commands_;
};

}  // namespace ouli::isolate
