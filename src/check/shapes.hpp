#pragma once

#include "src/review/diff.hpp"

namespace ouli::check {

/// Where the answers of a new take differ from the old ones in status, media type or shape, and which operations only
/// one of them calls. Values, ids, how often a request was repeated, and the pieces of a stream make no difference.
review::RecordingDiff drift_of_takes(Policy& policy, const storage::Recording& before, const storage::Recording& after);

}  // namespace ouli::check
