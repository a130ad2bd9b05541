#pragma once

#include "src/cli/command.hpp"

namespace ouli {

/// Writes the --publish-ca file, if one was named. Throws Failure.
void publish_certificate(const Invocation& invocation);

}  // namespace ouli
