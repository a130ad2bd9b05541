#pragma once

#include "src/cli/command.hpp"

namespace ouli {

/// Writes what --publish-ca and --publish-clients name, and has `settings` list misses there. Throws Failure.
void publish_for_clients(const Invocation& invocation, Settings& settings);

}  // namespace ouli
