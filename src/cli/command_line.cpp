#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "src/cli/command.hpp"
#include "src/cli/help.hpp"
#include "src/settings/load.hpp"
#include "src/settings/values.hpp"

namespace ouli {
namespace {

[[noreturn]] void misused(const Command& command, const std::string& problem) {
  reject(problem + (problem.ends_with('?') ? " Usage: " : "; usage: ") + synopsis(command) + " (see \"ouli " +
         command.name + " --help\")");
}

void declare(CLI::App& app, const Option& option) {
  const std::string names = (option.letter != '\0' ? std::string{'-', option.letter, ','} : "") + "--" + option.name;
  CLI::Option* declared = option.value_name.empty() ? app.add_flag(names) : app.add_option(names);
  declared->multi_option_policy(CLI::MultiOptionPolicy::TakeAll)->type_name(option.value_name);
}

void reject_unknown_flags(const Command& command, const Strings& leftovers) {
  for (const std::string& word : leftovers) {
    if (word.size() < 2 || word[0] != '-' || std::isdigit(static_cast<unsigned char>(word[1])) != 0) {
      if (command.wraps_command) return;
      continue;
    }
    Strings known;
    for (const Option& option : options_of(command)) known.push_back("--" + option.name);
    // What follows the equals sign may be a secret.
    const std::string name = word.substr(0, word.find('='));
    misused(command, "unknown flag " + name + suggestion(name, known));
  }
}

void check_own_options(const Command& command, FlagValues& given) {
  for (const Option& option : command.options) {
    const auto found = given.find(option.name);
    if (found == given.end()) continue;
    Settings unused;
    const Flag as_flag{.name = option.name, .value_name = option.value_name, .choices = option.choices};
    for (const std::string& value : found->second) as_flag.set(unused, value, "--" + option.name);
    if (as_flag.is_switch() && !parse_switch(found->second.back())) given.erase(found);
  }
}

void check_operands(const Command& command, const Strings& operands) {
  if (operands.size() < command.min_operands) misused(command, "an argument is missing");
  if (operands.size() > command.max_operands) {
    misused(command, "unexpected argument " + in_quotes(operands[command.max_operands]));
  }
}

}  // namespace

std::optional<Invocation> parse_command_line(const Command& command, const Strings& arguments) {
  // Operands are taken as leftovers, because CLI11 would split a positional such as `[a,b]` into a list.
  CLI::App app;
  app.allow_extras()->prefix_command(command.wraps_command);
  const std::vector<Option> options = options_of(command);
  for (const Option& option : options) declare(app, option);

  auto dashes = std::find(arguments.begin(), arguments.end(), "--");
  try {
    app.parse(Strings(std::make_reverse_iterator(dashes), arguments.rend()));
  } catch (const CLI::CallForHelp&) {
    return std::nullopt;
  } catch (const CLI::Error& error) {
    misused(command, error.what());
  }

  Invocation invocation;
  invocation.operands = app.remaining();
  reject_unknown_flags(command, invocation.operands);
  const bool dashes_are_the_commands = command.wraps_command && !invocation.operands.empty();
  if (dashes != arguments.end() && !dashes_are_the_commands) ++dashes;
  invocation.operands.insert(invocation.operands.end(), dashes, arguments.end());
  check_operands(command, invocation.operands);

  for (const Option& option : options) {
    const Strings& values = app.get_option("--" + option.name)->results();
    if (values.empty()) continue;
    if (values.back().starts_with("--")) misused(command, "--" + option.name + " needs a value");
    invocation.options[option.name] = values;
  }
  check_own_options(command, invocation.options);
  invocation.settings = load_settings(flags_named(command.flags), invocation.options);
  if (const auto name = invocation.value("key-env"); name && (variable(*name) || !command.works_without_key)) {
    invocation.settings.key = read_key("--key-env", *name);
  }
  return invocation;
}

}  // namespace ouli
