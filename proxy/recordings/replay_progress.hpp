#pragma once

#include <ctime>
#include <unordered_map>
#include <vector>

#include "proxy/fresh/run_values.hpp"
#include "proxy/recordings/arrivals.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// What has been asked of a recording. Holds no mapping, so it outlives a Playback that was closed to save those.
class ReplayProgress {
 public:
  explicit ReplayProgress(std::size_t size) : used(size), asked_(size) {}

  /// Goes back to the start. What was asked for stays known to unused().
  void rewind();
  /// The interactions that nothing has asked for.
  std::vector<std::size_t> unused() const;

  // All below but `values` and `arrivals` needs the lock.

  /// False if the interaction was used before.
  bool use(std::size_t index);
  /// `keys` are its resource_keys().
  void note_write(std::size_t index, std::vector<std::uint64_t> keys);
  bool has_written() const { return !floors_.empty(); }
  /// The position after the latest replayed write to one of resource_keys(), or to its key_below(); else 0.
  std::size_t floor_at(std::uint64_t key) const;

  mutable Mutex mutex;
  std::vector<bool> used;     ///< since the last rewind
  std::size_t position = 0;   ///< after the interaction that was used last
  bool on_chain = true;       ///< the requests since the last rewind repeat a recorded chain
  std::size_t joined_at = 0;  ///< where they left the first chain for a later one, which a reset began
  std::uint64_t rewinds = 0;
  std::time_t started = 0;
  fresh::RunValues values;
  Arrivals arrivals;

 private:
  std::vector<bool> asked_;  ///< ever
  std::unordered_map<std::uint64_t, std::size_t> floors_;
};

}  // namespace ouli
