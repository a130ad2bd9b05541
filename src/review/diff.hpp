#pragma once

#include "proxy/recordings/policy.hpp"
#include "src/review/printer.hpp"
#include "storage/reader/recording.hpp"

namespace ouli::review {

/// Prints the interactions that were added, removed, changed or moved, and says whether there were any.
bool diff(Printer& printer, Policy& policy, const storage::Recording& before, const storage::Recording& after,
          bool all_headers);

}  // namespace ouli::review
