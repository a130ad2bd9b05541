#include <filesystem>

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "src/process/serve.hpp"
#include "src/settings/values.hpp"

namespace ouli {
namespace {

int run_ui(const Invocation& invocation) {
  const std::string& dir = invocation.settings.dir;
  std::error_code ignored;
  const auto status = std::filesystem::status(dir, ignored);
  if (!exists(status)) {
    log::warn("the folder " + printable(dir) + " does not exist yet; choose another with --dir");
  } else if (!is_directory(status)) {
    reject("--dir " + printable(dir) + " is not a folder; give the folder that holds the .ouli files");
  }
  return serve_until_signal(invocation.settings, Server::Role::inspector, [](const Endpoint& address) {
    log::info("open http://" + host_and_port(address.host, address.port) + "/__ouli/ in a browser");
  });
}

const RegisterCommand ui_command({.name = "ui",
                                  .summary = "Browse recordings in the inspector, without a proxy",
                                  .flags = {"dir", "listen", "key-env", "token", "no-auth"},
                                  .run = run_ui});

}  // namespace
}  // namespace ouli
