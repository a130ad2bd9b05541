// Replays an old take to the requests of a new one, to tell what recording again has changed beside fresh values.
#pragma once

#include <vector>

#include "proxy/recordings/policy.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

struct Rerun {
  /// Values were bound, and with those the old take gives each request of the new one its answer.
  bool differs_only_in_fresh_values = false;
  /// Replay would have no finding on the headers or the flow of the new take.
  bool passes = false;
  std::vector<bool> is_asked_again;  ///< by the old take's interactions
};

/// Reads both, so call it off an event loop.
Rerun rerun(Policy& policy, const storage::Recording& old_take, const storage::Recording& new_take);

}  // namespace ouli
