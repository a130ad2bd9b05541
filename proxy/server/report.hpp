#pragma once

#include "modes/library.hpp"
#include "server/server.hpp"

namespace ouli {

/// After the last request: closes every recording, and sums the run up.
Report conclude(Library& library, const Activity& activity, bool clean_run);

/// Adds to the report's errors where it cannot.
void write_report(const std::string& file, Report& report);

}  // namespace ouli
