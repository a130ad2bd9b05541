// A reader skips some of what a later version may add. A rewrite must not: such data may describe the other frames or
// hold their addresses, so it can be neither dropped nor moved. Both checks throw Failure (unsupported).
#pragma once

#include "storage/reader/recording.hpp"

namespace ouli::storage {

/// For a take that keeps the frames of `source` where they are, and gets a new header and sections.
void require_known_header_and_sections(const Recording& source);
/// For one that also writes the frames anew. Reads every frame.
void require_all_known(const Recording& source);

}  // namespace ouli::storage
