#include "src/cli/command.hpp"

#include <iostream>

#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "src/settings/values.hpp"

namespace ouli {
namespace {

std::map<std::string, Command>& registry() {
  static std::map<std::string, Command> commands;
  return commands;
}

}  // namespace

RegisterCommand::RegisterCommand(Command command) {
  const std::string name = command.name;
  registry().emplace(name, std::move(command));
}

const std::map<std::string, Command>& all_commands() { return registry(); }

const Command& command_named(const std::string& name) {
  if (const auto found = registry().find(name); found != registry().end()) return found->second;
  if (name.starts_with('-')) reject("the command comes before its flags: ouli COMMAND [FLAGS]; see \"ouli --help\"");
  Strings known;
  for (const auto& entry : registry()) known.push_back(entry.first);
  const std::string hint = suggestion(name, known);
  reject("unknown command " + in_quotes(name) + (hint.empty() ? "; see \"ouli --help\"" : hint));
}

void complain(std::string_view message, LogFormat format) {
  if (format == LogFormat::json) {
    log::configure(LogLevel::error, format);
    log::error(message);
  } else {
    std::cerr << "ouli: " + printable(message) + '\n';
  }
}

}  // namespace ouli
