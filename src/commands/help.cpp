#include "src/cli/help.hpp"

#include <iostream>

namespace ouli {
namespace {

int help(const Invocation& invocation) {
  if (invocation.has("man")) {
    std::cout << man_page();
  } else {
    std::cout << (invocation.operands.empty() ? overview_help() : command_help(command_named(invocation.operands[0])));
  }
  return exit_status::success;
}

const RegisterCommand help_command({.name = "help",
                                    .summary = "Describe Ouli or one of its commands",
                                    .operands = "[COMMAND]",
                                    .max_operands = 1,
                                    .options = {{"man", "", "Print the manual page, in roff"}},
                                    .run = help});

}  // namespace
}  // namespace ouli
