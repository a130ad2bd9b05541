#pragma once

#include "proxy/recordings/chronology.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// Counts the requests and messages of one take, which keeps their order where the clock is fixed. The count starts
/// anew whenever nothing is under way, so requests that come one after the other leave no trace of it. Thread-safe.
class Ticker {
 public:
  Tick begin_request() {
    const MutexLock lock(mutex_);
    now_ = under_way_++ == 0 ? Tick{now_.group + 1, 0} : Tick{now_.group, now_.count + 1};
    return now_;
  }

  void end_request() {
    const MutexLock lock(mutex_);
    --under_way_;
  }

  void count_message() {
    const MutexLock lock(mutex_);
    if (under_way_ > 1) ++now_.count;
  }

  std::uint64_t count() const {
    const MutexLock lock(mutex_);
    return now_.count;
  }

 private:
  mutable Mutex mutex_;
  Tick now_ OULI_GUARDED_BY(mutex_);
  std::size_t under_way_ OULI_GUARDED_BY(mutex_) = 0;
};

}  // namespace ouli
