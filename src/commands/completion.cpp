#include <iostream>

#include "proxy/base/text.hpp"
#include "src/cli/help.hpp"
#include "src/settings/values.hpp"

namespace ouli {
namespace {

bool takes_a_path(const Option& option) {
  return option.value_name == "FILE" || option.value_name == "DIR" || option.value_name == "OUT";
}

/// The words that a command's operand can be; none where it is a path.
Strings operand_choices(const Command& command) {
  if (command.name == "completion") return {"bash", "zsh", "fish"};
  Strings names;
  if (command.name != "help") return names;
  for (const Command* listed : listed_commands()) names.push_back(listed->name);
  return names;
}

// An empty COMPREPLY leaves it to the shell to complete a path.
std::string bash_script() {
  std::string cases;
  for (const Command* command : listed_commands()) {
    Strings flags = {"--help"};
    for (const Option& option : options_of(*command)) {
      flags.push_back("--" + option.name);
      if (option.choices.empty()) continue;
      cases += "    " + command->name + ":--" + option.name + ":*) words='" + joined(option.choices, " ") + "' ;;\n";
    }
    cases += "    " + command->name + ":*:-*) words='" + joined(flags, " ") + "' ;;\n";
    if (const Strings choices = operand_choices(*command); !choices.empty()) {
      cases += "    " + command->name + ":*) words='" + joined(choices, " ") + "' ;;\n";
    }
  }
  return R"(_ouli() {
  local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words=
  if [[ $previous == -- && ${COMP_WORDS[1]} == run ]]; then
    mapfile -t COMPREPLY < <(compgen -c -- "$current")
    return
  fi
  case ${COMP_WORDS[1]}:$previous:$current in
)" + cases +
         "  esac\n  ((COMP_CWORD > 1)) || words='" + joined(operand_choices(command_named("help")), " ") +
         R"( --help --version'
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}
complete -o default -F _ouli ouli
)";
}

std::string zsh_option(const Option& option) {
  std::string spec = "*--" + option.name + (option.value_name.empty() ? "[" : "=[");
  for (const char c : option.help) spec.append(c == '[' || c == ']' ? "\\" : "") += c;
  spec += ']';
  if (!option.choices.empty()) return spec + ":value:(" + joined(option.choices, " ") + ')';
  if (!option.value_name.empty()) spec += takes_a_path(option) ? ":path:_files" : ":value: ";
  return spec;
}

std::string zsh_script() {
  Strings commands;
  std::string cases;
  for (const Command* command : listed_commands()) {
    commands.push_back(shell_quote(command->name + ':' + command->summary));
    cases += "    " + command->name + ") _arguments -S";
    for (const Option& option : options_of(*command)) cases += " \\\n      " + shell_quote(zsh_option(option));
    const Strings choices = operand_choices(*command);
    const std::string operands = choices.empty() ? "*:path:_files" : ":word:(" + joined(choices, " ") + ')';
    cases += ' ' + shell_quote(command->wraps_command ? "*:::command:_normal" : operands) + " ;;\n";
  }
  return "#compdef ouli\n_ouli() {\n  local -a subcommands=(\n    " + joined(commands, "\n    ") + R"(
  )
  if ((CURRENT == 2)); then
    _describe command subcommands
    return
  fi
  shift words
  ((CURRENT--))
  case $words[1] in
)" + cases +
         R"(  esac
}
if [[ $funcstack[1] == _ouli ]]; then _ouli "$@"; else compdef _ouli ouli; fi
)";
}

std::string fish_script() {
  std::string script;
  for (const Command* command : listed_commands()) {
    script += "complete -c ouli -f -n __fish_use_subcommand -a " + command->name + " -d " +
              shell_quote(command->summary) + '\n';
    const std::string within = "complete -c ouli -n '__fish_seen_subcommand_from " + command->name + "'";
    for (const Option& option : options_of(*command)) {
      script += within + " -l " + option.name + " -d " + shell_quote(option.help);
      if (!option.value_name.empty()) script += takes_a_path(option) ? " -r" : " -x";
      script += option.choices.empty() ? "\n" : " -a '" + joined(option.choices, " ") + "'\n";
    }
    if (const Strings choices = operand_choices(*command); !choices.empty()) {
      script += within + " -f -a '" + joined(choices, " ") + "'\n";
    }
  }
  return script;
}

int completion(const Invocation& invocation) {
  const std::map<std::string, std::string (*)()> scripts = {
      {"bash", bash_script}, {"zsh", zsh_script}, {"fish", fish_script}};
  const auto script = scripts.find(invocation.operands[0]);
  if (script == scripts.end()) reject("expected bash, zsh or fish, not " + in_quotes(invocation.operands[0]));
  std::cout << script->second();
  return exit_status::success;
}

const RegisterCommand completion_command({.name = "completion",
                                          .summary = "Print the completion script for a shell",
                                          .operands = "bash|zsh|fish",
                                          .min_operands = 1,
                                          .max_operands = 1,
                                          .run = completion});

}  // namespace
}  // namespace ouli
