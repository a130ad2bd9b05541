#include "src/cli/help.hpp"

namespace ouli {
namespace {

constexpr std::string_view opening = R"(.TH OULI 1
.nh
.ad l
.SH NAME
ouli \- record HTTP traffic through a proxy, and replay it without the network
.SH SYNOPSIS
.B ouli
.I COMMAND
.RI [ FLAGS ]
.SH DESCRIPTION
Ouli is a forward proxy for tests.
It stores HTTP, HTTPS, WebSocket and gRPC traffic in
.I .ouli
files with secrets removed, and answers later runs from those files.
A daemon prints
.B listening on HOST:PORT
on standard output once it is ready, logs to standard error, and seals its recordings on SIGTERM or SIGINT.
.SH COMMANDS
)";

constexpr std::string_view settings_opening = R"(.SH SETTINGS
Each is a flag, an environment variable and a key of the config file.
A flag beats the environment, which beats the file.
A variable separates the values of a repeatable flag by commas.
.B ouli COMMAND \-\-help
lists those that a command takes.
)";

constexpr std::string_view closing = R"(.SH EXIT STATUS
0 is success, 1 a finding or a failure, and 2 bad usage or configuration.
.B run
gives its command's status, or 3 where the command passed but a request missed or could not be recorded.
.SH FILES
.TP
.I ouli.toml
The settings above, and the tables [match], [redact], [[rule]] and [limits].
The nearest one counts, from the working folder up to the root of the repository.
.TP
.I recordings/NAME.ouli
A recording.
.TP
.I $XDG_STATE_HOME/ouli
The certificate authority, by default in
.IR \(ti/.local/state/ouli .
.SH EXAMPLES
.EX
ouli run \-\-mode record \-\- curl https://example.com
ouli run \-\-mode replay \-\- curl https://example.com
.EE
.SH SEE ALSO
The manual in
.I share/doc/ouli
under the installation prefix.
)";

/// One line that roff prints as it stands.
std::string literal(std::string_view text) {
  std::string line = "\\&";
  for (const char c : text) {
    if (c == '-' || c == '\\') line += '\\';
    line += c == '\\' ? 'e' : c;
  }
  return line;
}

std::string item(const std::string& term, const std::string& text) {
  return ".TP\n\\fB" + literal(term) + "\\fR\n" + literal(text) + ".\n";
}

}  // namespace

std::string man_page() {
  std::string page(opening);
  for (const Command* command : listed_commands()) {
    page += item(synopsis(*command), command->summary);
    if (command->options.empty()) continue;
    page += ".RS\n";
    for (const Option& option : command->options) page += item(spelling(option), option.help);
    page += ".RE\n";
  }
  page += settings_opening;
  for (const Flag& flag : all_flags()) {
    const Option option = as_option(flag);
    page += item(spelling(option) + ", " + flag.variable(), option.help);
  }
  return page.append(closing);
}

}  // namespace ouli
