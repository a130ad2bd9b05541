#include <iostream>

#include "proxy/tls/authority.hpp"
#include "src/cli/command.hpp"
#include "src/settings/load.hpp"

namespace ouli {
namespace {

int ca(const Invocation& invocation) {
  std::cout << tls::Authority(ca_directory(invocation.settings)).certificate_pem();
  return exit_status::success;
}

const RegisterCommand ca_command({.name = "ca",
                                  .summary = "Print the CA certificate (PEM), creating it on first use",
                                  .flags = {"ca-dir", "dir"},
                                  .run = ca});

}  // namespace
}  // namespace ouli
