#include "src/review/show.hpp"

#include "src/cli/command.hpp"
#include "src/commands/reading.hpp"

namespace ouli {
namespace {

int show(const Invocation& invocation) {
  const auto recording = open_recording(invocation.operands[0], invocation.settings);
  std::optional<std::size_t> only;
  if (invocation.operands.size() > 1) only = interaction_index(*recording, invocation.operands[1]);
  const review::ShowOptions options{invocation.has("numbers"), invocation.has("times"), invocation.has("hide-volatile"),
                                    invocation.has("each-event")};
  Output output;
  review::Printer printer(output);
  if (invocation.has("json")) {
    review::show_json(output, *recording, only, invocation.settings.limits, options);
  } else {
    review::show(printer, *recording, only, invocation.settings.limits, options);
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
                                                {"hide-volatile", "", "Leave out dates, request ids and the like"},
                                                {"each-event", "", "Do not join the pieces of a model's stream"},
                                                {"json", "", "Print JSON"}},
                                    .run = show});

}  // namespace
}  // namespace ouli
