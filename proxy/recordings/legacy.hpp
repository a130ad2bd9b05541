#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "proxy/match/differences.hpp"
#include "proxy/recordings/blanks.hpp"
#include "proxy/recordings/folder_index.hpp"

// All that replay must know of what earlier releases recorded. No stored byte changes for it.
namespace ouli::legacy {

/// Release 0.1 took more values for secrets than today's rules do, and kept no notes on them. So in such an
/// interaction a placeholder is a wildcard.
bool has_wildcards(const storage::Recording& recording, std::size_t index);
/// Those of a text of such an interaction. Each takes one value, of a kind that 0.1 could have taken there.
Blanks wildcards_in(std::string_view recorded);

/// Fingerprints change from release to release, and with them the names that --name-by-hash gives. This finds such a
/// recording by its first request instead. `request` is redacted. It reads files, so call it off an event loop.
std::optional<std::string> recording_that_begins_with(Policy& policy, FolderIndex& folder, const match::Sample& request,
                                                      const Digest& fingerprint);

}  // namespace ouli::legacy
