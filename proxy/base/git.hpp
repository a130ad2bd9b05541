#pragma once

#include <optional>
#include <string>

#include "proxy/base/settings.hpp"

namespace ouli {

/// What git printed, or nothing where it failed or is not installed. Blocks.
std::optional<std::string> ask_git(const Strings& arguments);

}  // namespace ouli
