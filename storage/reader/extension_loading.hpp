#pragma once

#include "storage/reader/recording_state.hpp"

namespace ouli::storage {

/// Fills in the extensions of a recording whose catalog is ready. Throws Failure (unsupported) for a required one that
/// this version does not know.
void load_extensions(Recording::State& state);

}  // namespace ouli::storage
