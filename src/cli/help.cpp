#include "src/cli/help.hpp"

#include <algorithm>
#include <utility>

#include "proxy/base/text.hpp"
#include "src/settings/values.hpp"

namespace ouli {
namespace {

constexpr std::size_t page_width = 100;
constexpr std::size_t command_column = 14;
constexpr std::size_t option_column = 32;

/// `term`, then `text` wrapped in a column of its own.
std::string row(const std::string& term, std::string_view text, std::size_t column) {
  std::string done;
  std::string line = "  " + term;
  if (line.size() + 2 > column) done = std::exchange(line, "") + '\n';
  line.resize(column - 1, ' ');
  for (const std::string_view word : split_list(text, ' ')) {
    if (line.size() + word.size() >= page_width) done += std::exchange(line, std::string(column - 1, ' ')) + '\n';
    line.append(" ").append(word);
  }
  return done + line + '\n';
}

}  // namespace

Option as_option(const Flag& flag) {
  std::string help = flag.help;
  if (flag.repeatable) help += " (repeatable)";
  if (!flag.fallback.empty()) help += " (default: " + flag.fallback + ")";
  return {flag.name, flag.value_name, help, '\0', flag.choices};
}

std::vector<Option> options_of(const Command& command) {
  std::vector<Option> options = command.options;
  for (const Flag* flag : flags_named(command.flags)) options.push_back(as_option(*flag));
  return options;
}

std::string spelling(const Option& option) {
  std::string text = (option.letter != '\0' ? std::string{'-', option.letter, ',', ' '} : "") + "--" + option.name;
  if (!option.value_name.empty())
    text += ' ' + (option.choices.empty() ? option.value_name : joined(option.choices, "|"));
  return text;
}

std::string synopsis(const Command& command) {
  std::string text = "ouli " + command.name;
  if (!command.flags.empty() || !command.options.empty()) text += " [FLAGS]";
  return command.operands.empty() ? text : text + ' ' + command.operands;
}

std::vector<const Command*> listed_commands() {
  const Strings first = {"run", "record", "replay", "auto", "env", "ca"};
  std::vector<const Command*> commands;
  for (const auto& entry : all_commands()) commands.push_back(&entry.second);
  std::stable_sort(commands.begin(), commands.end(), [&](const Command* a, const Command* b) {
    return std::find(first.begin(), first.end(), a->name) < std::find(first.begin(), first.end(), b->name);
  });
  return commands;
}

std::string overview_help() {
  std::string text = "Ouli records HTTP traffic through a proxy, and replays it without the network.\n\n";
  text += "Usage: ouli COMMAND [FLAGS]\n\nCommands:\n";
  for (const Command* command : listed_commands()) text += row(command->name, command->summary, command_column);
  return text + R"(
Examples:
  ouli run -- pytest                  record what is new, replay the rest
  ouli run --mode replay -- pytest    answer from recordings/ only
  ouli show recordings/default.ouli   read what was recorded

"ouli COMMAND --help" lists a command's flags; "ouli --version" prints the version.
)";
}

std::string command_help(const Command& command) {
  std::string text = command.summary + "\n\nUsage: " + synopsis(command) + "\n\nFlags:\n";
  for (const Option& option : options_of(command)) text += row(spelling(option), option.help, option_column);
  text += row("-h, --help", "Print this help", option_column);
  if (command.flags.empty()) return text;
  return text + "\nA setting such as --log-level is also OULI_LOG_LEVEL in the environment and log_level in the\n" +
         "config file. A flag beats the environment, which beats the file.\n";
}

}  // namespace ouli
