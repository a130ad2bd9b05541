#pragma once

#include "src/cli/command.hpp"
#include "src/settings/flags.hpp"

namespace ouli {

/// With its default in the help.
Option as_option(const Flag& flag);
/// The command's own options, then the settings' flags that it takes.
std::vector<Option> options_of(const Command& command);

/// As `-o, --output FILE` or `--order relaxed|strict`.
std::string spelling(const Option& option);
/// As `ouli show [FLAGS] FILE [N]`.
std::string synopsis(const Command& command);
/// The proxy's commands first.
std::vector<const Command*> listed_commands();

std::string overview_help();
std::string command_help(const Command& command);
/// In roff.
std::string man_page();

}  // namespace ouli
