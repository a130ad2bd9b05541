#pragma once

#include <algorithm>
#include <atomic>
#include <unordered_map>

#include "proxy/recordings/chronology.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// Which of the recorded requests and messages have come in this run. Thread-safe.
class Arrivals {
 public:
  /// `number` is as in ClientEvent.
  void note(std::size_t index, std::uint32_t number) {
    const MutexLock lock(mutex_);
    std::uint32_t& latest = latest_[index];
    latest = std::max(latest, number);
  }

  bool has(const ClientEvent& event) const {
    const MutexLock lock(mutex_);
    const auto found = latest_.find(event.index);
    return found != latest_.end() && found->second >= event.number;
  }

  void clear() {
    const MutexLock lock(mutex_);
    latest_.clear();
    vain_waits = 0;
  }

  std::atomic<unsigned> vain_waits = 0;

 private:
  mutable Mutex mutex_;
  std::unordered_map<std::size_t, std::uint32_t> latest_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli
