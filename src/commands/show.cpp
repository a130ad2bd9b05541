#include "src/review/show.hpp"

#include "src/cli/command.hpp"
#include "src/commands/reading.hpp"

namespace ouli {
namespace {

int show(const Invocation& invocation) {
  const auto recording = open_recording(invocation.operands[0], invocation.settings);
  const bool one = invocation.operands.size() > 1;
  const std::size_t first = one ? interaction_index(*recording, invocation.operands[1]) : 0;
  const std::size_t end = one ? first + 1 : recording->size();
  const review::ShowOptions options{invocation.has("numbers"), invocation.has("times"),
                                    invocation.has("hide-volatile")};
  Output output;
  review::Printer printer(output);
  for (std::size_t index = first; index < end; ++index) {
    if (index != first) printer.line(review::Style::plain, "");
    review::show(printer, *recording, index, invocation.settings.limits, options);
  }
  output.finish();
  return exit_status::success;
}

const RegisterCommand show_command({.name = "show",
                                    .summary = "Print a recording, or its interaction N, as stable text",
                                    .operands = "FILE [N]",
                                    .min_operands = 1,
                                    .max_operands = 2,
                                    .flags = {"key-env"},
                                    .options = {{"numbers", "", "Add each interaction's number"},
                                                {"times", "", "Add when each request and message passed"},
                                                {"hide-volatile", "", "Leave out dates, request ids and the like"}},
                                    .run = show});

}  // namespace
}  // namespace ouli
