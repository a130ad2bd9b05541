#pragma once

#include <sys/types.h>

#include <csignal>
#include <functional>
#include <map>
#include <string>

#include "proxy/base/settings.hpp"

namespace ouli {

/// A command that runs with this process's streams, terminal and signals.
/// It is forked at construction and held until start(), so it inherits none of the descriptors, limits and signal
/// settings that this process acquires in between. Construct it before any thread.
class Child {
 public:
  /// `prepare` runs in the forked process.
  Child(const Strings& command, const std::function<void()>& prepare);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  /// Ends a child that was never started.
  ~Child();

  pid_t pid() const { return pid_; }
  /// Executes the command with these variables added. Gives 0, or the errno with which that failed.
  int start(const std::map<std::string, std::string>& variables);
  /// Passes signals on until the command ends. Gives its status as a shell would.
  int wait();
  /// Where SIGINT ended the command, ends this process by it too: only that makes a shell leave its loop or script.
  void share_interrupt() const;

 private:
  pid_t pid_ = -1;
  int channel_ = -1;
  sigset_t awaited_{};
  bool interrupted_ = false;
};

}  // namespace ouli
