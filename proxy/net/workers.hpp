#pragma once

#include <condition_variable>
#include <deque>
#include <functional>

#include "storage/common/mutex.hpp"

namespace ouli::net {

/// Threads for work that blocks. They start on demand, end when idle, and never hold up the process's exit.
class Workers {
 public:
  static Workers& for_files();
  /// Apart, so that a dead name server cannot keep recordings from being opened.
  static Workers& for_names();

  /// `work` must not throw.
  void submit(std::function<void()> work);

 private:
  void serve();

  Mutex mutex_;
  std::condition_variable_any arrived_;
  std::deque<std::function<void()>> queue_ OULI_GUARDED_BY(mutex_);
  std::size_t threads_ OULI_GUARDED_BY(mutex_) = 0;
  std::size_t idle_ OULI_GUARDED_BY(mutex_) = 0;
};

}  // namespace ouli::net
