#include "src/clients/publishing.hpp"
#include "src/process/serve.hpp"

namespace ouli {
namespace {

Command daemon_command(Mode mode, std::string summary) {
  const auto run = [mode](const Invocation& invocation) {
    Settings settings = invocation.settings;
    settings.mode = mode;
    warn_of_unset_secrets(invocation, mode);
    publish_for_clients(invocation, settings);
    return serve_until_signal(std::move(settings), Server::Role::proxy);
  };
  return {.name = std::string(name_of(mode)), .summary = std::move(summary), .flags = {"*"}, .run = run};
}

const RegisterCommand record(daemon_command(Mode::record,
                                            "Forward every request and store it; the new take replaces the old"));
const RegisterCommand replay(daemon_command(Mode::replay, "Answer from recordings only, without the network"));
const RegisterCommand automatic(daemon_command(Mode::automatic,
                                               "Replay what the recording held at start, and record the rest"));

}  // namespace
}  // namespace ouli
