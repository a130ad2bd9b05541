#pragma once

#include "src/cli/command.hpp"

namespace ouli {

/// Parses what follows the command's name, and loads the settings. Gives nothing where help was asked for.
/// Throws Failure (invalid).
std::optional<Invocation> parse_command_line(const Command& command, const Strings& arguments);

}  // namespace ouli
