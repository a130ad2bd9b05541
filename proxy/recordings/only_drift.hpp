#pragma once

#include "proxy/recordings/policy.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

/// Under --only-drift, tells whether a new take must replace the old recording; else null. It is set before any thread
/// starts, by the command line, which has the comparer of `ouli check`.
inline bool (*has_drifted)(Policy& policy, const storage::Recording& old_take,
                           const storage::Recording& new_take) = nullptr;

}  // namespace ouli
