#pragma once

#include <filesystem>
#include <set>
#include <vector>

#include "proxy/recordings/policy.hpp"

namespace ouli {

/// Rewrites the recording without the `unused` interactions, all or nothing. Their numbers are from before those in
/// `removed_since` were deleted. Leaves it alone unless its file still has this `identity`. Throws Failure.
void prune(Policy& policy, const std::filesystem::path& file, const Digest& identity,
           const std::vector<std::size_t>& unused, const std::set<std::size_t>& removed_since);

}  // namespace ouli
