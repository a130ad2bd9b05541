#pragma once

#include "proxy/base/settings.hpp"

namespace ouli {

/// Adds the values of the environment's variables whose names say that they are credentials: to the secrets, or to the
/// dummies where they are short or a word. `redact.keep` exempts a variable by its name.
void add_secret_variables(Settings& settings);

}  // namespace ouli
