#pragma once

#include <string_view>

#include "proxy/base/settings.hpp"

namespace ouli {

/// The RuleReader: a `[[rule]]` in JSON, with a stub, a patch or a fault, and without a file.
Rule read_api_rule(std::string_view json);

}  // namespace ouli
