#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "proxy/base/settings.hpp"

namespace ouli {

namespace exit_status {
constexpr int success = 0;
constexpr int failure = 1;  ///< or a finding
constexpr int usage = 2;
constexpr int missed = 3;
}  // namespace exit_status

/// An option of one command, beside the settings' flags.
struct Option {
  std::string name;        ///< without the dashes
  std::string value_name;  ///< empty for a switch
  std::string help;
  char letter = '\0';  ///< its short form
  Strings choices = {};
};

/// A parsed command line.
struct Invocation {
  Settings settings;
  Strings operands;
  std::map<std::string, Strings> options;  ///< the command's own options and the settings that were given, by name

  bool has(const std::string& name) const { return options.contains(name); }
  Strings values(const std::string& name) const { return has(name) ? options.at(name) : Strings(); }
  /// The last value given.
  std::optional<std::string> value(const std::string& name) const {
    const auto found = options.find(name);
    if (found == options.end() || found->second.empty()) return std::nullopt;
    return found->second.back();
  }
};

/// A subcommand. `run` gives the exit status; a Failure that it throws is printed, and gives 2 for
/// ErrorCode::invalid and 1 for any other.
struct Command {
  std::string name;
  std::string summary;
  std::string operands;  ///< for the help: `FILE [N]`
  std::size_t min_operands = 0;
  std::size_t max_operands = 0;
  Strings flags;  ///< the settings' flags that it takes, without the dashes; `*` is all
  std::vector<Option> options;
  std::function<int(const Invocation&)> run;
  bool wraps_command = false;      ///< its first operand ends the flags
  bool works_without_key = false;  ///< --key-env may name a variable that is not set
};

constexpr std::size_t any_number = static_cast<std::size_t>(-1);

/// A file of src/commands adds its command by defining one of these at namespace scope.
struct RegisterCommand {
  explicit RegisterCommand(Command command);
};

/// By name.
const std::map<std::string, Command>& all_commands();
/// Throws Failure (invalid) where there is none.
const Command& command_named(const std::string& name);

/// Parses what follows the command's name, and loads the settings. Gives nothing where help was asked for.
/// Throws Failure (invalid).
std::optional<Invocation> parse_command_line(const Command& command, const Strings& arguments);

/// Prints why a command failed, whatever the log level.
void complain(std::string_view message, LogFormat format);

}  // namespace ouli
