#pragma once

#include "reader/recording.hpp"
#include "recordings/policy.hpp"
#include "review/printer.hpp"

namespace ouli::review {

/// Prints the interactions that were added, removed, changed or moved, and says whether there were any.
bool diff(Printer& printer, Policy& policy, const storage::Recording& before, const storage::Recording& after,
          bool all_headers);

}  // namespace ouli::review
