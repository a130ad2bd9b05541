#pragma once

#include <algorithm>
#include <atomic>
#include <unordered_map>

#include "proxy/recordings/cause_index.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// How far each interaction has come in this run. Thread-safe.
class Arrivals {
 public:
  /// `time` is by the Chronology.
  void note(std::size_t index, std::uint64_t time) {
    const MutexLock lock(mutex_);
    std::uint64_t& latest = latest_[index];
    latest = std::max(latest, time);
  }

  bool has(const RecordedEvent& event) const {
    const MutexLock lock(mutex_);
    const auto found = latest_.find(event.index);
    return found != latest_.end() && found->second >= event.time;
  }

  void clear() {
    const MutexLock lock(mutex_);
    latest_.clear();
    vain_waits = 0;
  }

  std::atomic<unsigned> vain_waits = 0;

 private:
  mutable Mutex mutex_;
  std::unordered_map<std::size_t, std::uint64_t> latest_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli
