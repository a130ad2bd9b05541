#pragma once

#include <ctime>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "proxy/fresh/run_values.hpp"
#include "proxy/recordings/arrivals.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// When an answer was given in a run, in turns from 1; all zero where it was not.
struct Use {
  std::uint32_t first = 0;
  std::uint32_t last = 0;
  std::uint32_t times = 0;  ///< without the repeats that an idempotency key excuses
};

/// Where one pass over a recording stands. A rewind begins the next.
struct Run {
  /// `keys` are its resource_keys().
  void note_write(std::size_t index, std::vector<std::uint64_t> keys);
  /// The position after the latest replayed write to one of resource_keys(), or to its key_below(); else 0.
  std::size_t floor_at(std::uint64_t key) const;

  std::uint64_t number = 0;
  std::vector<bool> used;
  std::vector<Use> uses = std::vector<Use>(used.size());
  std::uint32_t turns = 0;
  std::unordered_multiset<std::size_t> claimed;  ///< by the calls that follow them now
  std::size_t position = 0;                      ///< after the interaction that was used last
  bool on_chain = true;                          ///< its requests repeat a recorded chain
  std::size_t joined_at = 0;  ///< where they left the first chain for a later one, which a reset began
  std::time_t started = 0;
  std::unordered_map<std::uint64_t, std::size_t> floors;
  std::unordered_map<std::uint64_t, std::size_t> last_writes;  ///< by a resource: the write that came last, or again
  std::unordered_set<std::uint64_t> written_live;  ///< the keys of the writes that auto mode sent to the origin
};

/// What has been asked of a recording. Holds no mapping, so it outlives a Playback that was closed to save those.
class ReplayProgress {
 public:
  explicit ReplayProgress(std::size_t size) : run{.used = std::vector<bool>(size)}, asked_(size) {}

  /// Goes back to the start. What was asked for stays known to unused().
  void rewind();
  /// The interactions that nothing has asked for.
  std::vector<std::size_t> unused() const;
  /// In any run. Needs the lock.
  bool was_asked(std::size_t index) const { return asked_[index]; }
  /// Needs the lock. False if the interaction was used before.
  bool use(std::size_t index);
  /// Needs the lock.
  void swap_uses(std::size_t a, std::size_t b);

  mutable Mutex mutex;
  Run run;  ///< under the lock
  fresh::RunValues values;
  Arrivals arrivals;

 private:
  std::vector<bool> asked_;  ///< in any run
};

}  // namespace ouli
