#pragma once

#include <sys/types.h>

#include <cstdint>
#include <deque>
#include <set>
#include <thread>

#include "proxy/capture/router.hpp"
#include "proxy/net/local_sockets.hpp"

namespace ouli::capture {

/// In replay, looks for connections of the run that went round Ouli, as those of a static program may, and counts each
/// as a miss. It polls, so it can overlook one that lasts less than its period.
class BypassWatch {
 public:
  /// Starts a thread, which its destructor ends.
  explicit BypassWatch(Router& router);

  /// The library has asked about this socket, and was told to go ahead. Thread-safe.
  void allow(std::uint64_t inode);

 private:
  void look();
  bool is_allowed(std::uint64_t inode);
  void judge(const Endpoint& remote, pid_t process);

  Router& router_;
  std::set<std::uint64_t> seen_;
  Mutex mutex_;
  std::set<std::uint64_t> allowed_ OULI_GUARDED_BY(mutex_);
  std::deque<std::uint64_t> oldest_first_ OULI_GUARDED_BY(mutex_);
  std::jthread thread_;
};

}  // namespace ouli::capture
