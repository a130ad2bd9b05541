#pragma once

#include <ctime>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "proxy/fresh/run_values.hpp"
#include "proxy/recordings/arrivals.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// Where one pass over a recording stands. A rewind begins the next.
struct Run {
  /// `keys` are its resource_keys().
  void note_write(std::size_t index, std::vector<std::uint64_t> keys);
  /// The position after the latest replayed write to one of resource_keys(), or to its key_below(); else 0.
  std::size_t floor_at(std::uint64_t key) const;

  std::uint64_t number = 0;
  std::vector<bool> used;
  std::unordered_multiset<std::size_t> claimed;  ///< by the calls that follow them now
  std::size_t position = 0;                      ///< after the interaction that was used last
  bool on_chain = true;                          ///< its requests repeat a recorded chain
  std::size_t joined_at = 0;  ///< where they left the first chain for a later one, which a reset began
  std::time_t started = 0;
  std::unordered_map<std::uint64_t, std::size_t> floors;
};

/// What has been asked of a recording. Holds no mapping, so it outlives a Playback that was closed to save those.
class ReplayProgress {
 public:
  explicit ReplayProgress(std::size_t size) : run{.used = std::vector<bool>(size)}, asked_(size) {}

  /// Goes back to the start. What was asked for stays known to unused().
  void rewind();
  /// The interactions that nothing has asked for.
  std::vector<std::size_t> unused() const;
  /// Needs the lock. False if the interaction was used before.
  bool use(std::size_t index);

  mutable Mutex mutex;
  Run run;  ///< under the lock
  fresh::RunValues values;
  Arrivals arrivals;

 private:
  std::vector<bool> asked_;  ///< in any run
};

}  // namespace ouli
