#include "src/review/diff.hpp"

#include "src/cli/command.hpp"
#include "src/commands/reading.hpp"

namespace ouli {
namespace {

int diff(const Invocation& invocation) {
  Policy policy(invocation.settings);
  const auto before = open_recording(invocation.operands[0], invocation.settings);
  const auto after = open_recording(invocation.operands[1], invocation.settings);
  Output output;
  review::Printer printer(output);
  const bool differ = review::diff(printer, policy, *before, *after, invocation.has("all-headers"));
  output.finish();
  return differ ? exit_status::failure : exit_status::success;
}

const RegisterCommand diff_command({.name = "diff",
                                    .summary = "Say what changed between two recordings",
                                    .operands = "OLD NEW",
                                    .min_operands = 2,
                                    .max_operands = 2,
                                    .flags = {"key-env", "order"},
                                    .options = {{"all-headers", "", "Compare dates, request ids and the like too"}},
                                    .run = diff});

}  // namespace
}  // namespace ouli
