// Finds the old and the new version of each recording, in two folders or in a git revision and the work tree.
#pragma once

#include <functional>
#include <map>

#include "src/review/diff.hpp"
#include "src/upkeep/files.hpp"

namespace ouli::review {

/// Where the two versions of a recording can be read. A side that lacks it has an empty path.
struct Versions {
  upkeep::Path before;
  upkeep::Path after;
};
/// By the path that a report names.
using VersionsByFile = std::map<std::string, Versions>;

VersionsByFile versions_in_folders(const upkeep::Path& before, const upkeep::Path& after);
/// Of the recordings at or below `paths` that git does not know to be the same. The old ones are copied to `scratch`.
VersionsByFile versions_since(const std::string& revision, const Strings& paths, const upkeep::Path& scratch);

/// Copies what git holds as `object`, such as `HEAD:a.ouli`, to a file. False where there is no such object.
bool copy_from_git(const upkeep::Path& folder, const std::string& object, const upkeep::Path& copy);

using RecordingComparer =
    std::function<RecordingDiff(const storage::Recording* before, const storage::Recording* after)>;

/// Those that differ. A removed and an added recording of the same requests are one that was renamed.
std::vector<RecordingDiff> diff_all(Policy& policy, const VersionsByFile& versions, const RecordingComparer& compare);

}  // namespace ouli::review
