#pragma once

#include <vector>

#include "proxy/recordings/policy.hpp"
#include "storage/reader/recording.hpp"

namespace ouli::upkeep {

/// An interaction of one of the recordings that are merged.
struct MergePick {
  const storage::Recording* recording = nullptr;
  std::size_t index = 0;
};

/// Two sides that disagree on one answer.
struct MergeConflict {
  enum class Kind { both_changed, both_added, ours_removed, theirs_removed };
  Kind kind = Kind::both_changed;
  MergePick kept;  ///< ours, unless that side removed it
};

struct MergePlan {
  std::vector<MergePick> picks;
  std::vector<MergeConflict> conflicts;
};

/// What each side added to `base`, changed in it or removed from it, and what both have only once. Answers that differ
/// only in timing and volatile headers are the same. `base` is null where the sides have nothing in common. All have
/// one SecretNumbers.
MergePlan plan_merge(Policy& policy, const storage::Recording* base, const storage::Recording& ours,
                     const storage::Recording& theirs);

}  // namespace ouli::upkeep
