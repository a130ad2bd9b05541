#include "src/review/printer.hpp"

#include <array>

#include "proxy/base/text.hpp"
#include "src/settings/values.hpp"

namespace ouli::review {
namespace {

/// In the order of Style.
constexpr std::array escape_sequences = {"",         "\x1b[1m",  "\x1b[2m",  "\x1b[36m",
                                         "\x1b[35m", "\x1b[32m", "\x1b[31m", "\x1b[33m"};

}  // namespace

Printer::Printer(Output& output) : output_(&output), colour_(output.on_terminal() && !variable("NO_COLOR")) {}

void Printer::line(Style style, std::string_view lead, std::string_view rest) {
  std::string text = printable(lead);
  if (colour_ && style != Style::plain) text = escape_sequences.at(static_cast<std::size_t>(style)) + text + "\x1b[0m";
  text += printable(rest);
  if (output_ != nullptr) return output_->write(text + '\n');
  if (text.ends_with(' ')) text.replace(text.size() - 1, 1, rest.empty() ? "" : "\\x20");
  text_->append(text).append("\n");
}

}  // namespace ouli::review
