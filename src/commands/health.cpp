#include <iostream>

#include "proxy/base/text.hpp"
#include "src/cli/command.hpp"
#include "src/clients/daemon.hpp"

namespace ouli {
namespace {

int health(const Invocation& invocation) {
  std::cout << printable(trim(ask_daemon(reachable_address(invocation.settings.listen), "/__ouli/health"))) << '\n';
  return exit_status::success;
}

const RegisterCommand health_command({.name = "health",
                                      .summary = "Exit with 0 if a proxy answers at --listen, else with 1",
                                      .flags = {"listen"},
                                      .run = health});

}  // namespace
}  // namespace ouli
