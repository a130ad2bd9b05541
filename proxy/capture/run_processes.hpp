#pragma once

#include <sys/types.h>

#include <atomic>
#include <cstdint>
#include <map>
#include <set>
#include <string>

namespace ouli::capture {

/// Tells the processes of the run from the machine's others: the command of `ouli run`, a test plugin's process, what
/// a shell starts after `ouli env`, and all their descendants. Thread-safe.
class RunProcesses {
 public:
  explicit RunProcesses(std::uint16_t own_port) : own_port_(own_port) {}

  /// Marks the command of `ouli run` before it starts.
  void adopt(pid_t command);
  /// Which of the sockets, by inode, a process of the run holds. It reads /proc, so call it off an event loop.
  std::map<std::uint64_t, pid_t> holders_of(const std::set<std::uint64_t>& sockets) const;

 private:
  bool includes(pid_t process) const;

  const std::uint16_t own_port_;
  std::atomic<bool> all_are_marked_ = false;
};

/// A file of the process under /proc; empty where it cannot be read.
std::string process_file(pid_t process, const std::string& name);

}  // namespace ouli::capture
