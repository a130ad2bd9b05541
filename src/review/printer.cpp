#include "src/review/printer.hpp"

#include <cstdlib>

#include "proxy/base/text.hpp"

namespace ouli::review {
namespace {

const char* escape_sequence(Style style) {
  switch (style) {
    case Style::heading:
      return "\x1b[1m";
    case Style::faint:
      return "\x1b[2m";
    case Style::sent:
      return "\x1b[36m";
    case Style::received:
      return "\x1b[35m";
    case Style::added:
      return "\x1b[32m";
    case Style::removed:
      return "\x1b[31m";
    case Style::changed:
      return "\x1b[33m";
    case Style::plain:
      break;
  }
  return "";
}

bool colour_is_refused() {
  const char* variable = std::getenv("NO_COLOR");
  return variable != nullptr && *variable != '\0';
}

}  // namespace

Printer::Printer(Output& output) : output_(&output), colour_(output.on_terminal() && !colour_is_refused()) {}

void Printer::line(Style style, std::string_view lead, std::string_view rest) {
  std::string text = printable(lead);
  if (colour_ && style != Style::plain) text = escape_sequence(style) + text + "\x1b[0m";
  text += printable(rest);
  if (output_ != nullptr) return output_->write(text + '\n');
  if (text.ends_with(' ')) text.replace(text.size() - 1, 1, rest.empty() ? "" : "\\x20");
  text_->append(text).append("\n");
}

}  // namespace ouli::review
