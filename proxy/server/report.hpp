#pragma once

#include "proxy/server/server.hpp"
#include "proxy/state/registry.hpp"

namespace ouli {

/// After the last request: closes every recording, and sums the run up.
RunReport conclude(const Settings& settings, RecordingRegistry& registry, const Activity& activity, RunEnd end);

/// Adds to the report's errors where it cannot.
void write_report(const std::string& file, RunReport& report);

}  // namespace ouli
