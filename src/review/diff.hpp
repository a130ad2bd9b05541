#pragma once

#include "proxy/recordings/policy.hpp"
#include "src/review/changes.hpp"
#include "storage/reader/recording.hpp"

namespace ouli::review {

enum class DiffKind { added, removed, changed, moved, renamed };
std::string_view name_of(DiffKind kind);

struct InteractionDiff {
  DiffKind kind = DiffKind::changed;
  std::size_t index = 0;      ///< in the new recording, unless it was removed
  std::size_t old_index = 0;  ///< the same as `index` where one side lacks it
  std::string request;        ///< its method and URL
  std::uint16_t status = 0;
  std::vector<Change> changes;
};

struct RecordingDiff {
  bool empty() const { return interactions.empty() && learned.empty() && folded == 0 && error.empty(); }

  DiffKind kind = DiffKind::changed;
  std::string file;
  std::string old_file;  ///< of a renamed one
  std::vector<InteractionDiff> interactions;
  std::vector<Change> learned;
  std::size_t folded = 0;  ///< values that differ only in ids and times
  std::string error;       ///< why it could not be compared
};

struct DiffOptions {
  bool all_headers = false;
  bool all_values = false;
};

/// The interactions that were added, removed, changed or moved. A side that is null has none.
RecordingDiff diff(Policy& policy, const storage::Recording* before, const storage::Recording* after,
                   const DiffOptions& options);

/// The method, origin and path, with `*` for what may be an id.
std::string operation_of(const RequestHead& request);

}  // namespace ouli::review
