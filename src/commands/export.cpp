#include "proxy/base/text.hpp"
#include "src/cli/command.hpp"
#include "src/commands/reading.hpp"
#include "src/interchange/jsonl.hpp"
#include "src/settings/values.hpp"
#include "src/text/output.hpp"
#include "src/text/progress.hpp"

namespace ouli {
namespace {

constexpr std::size_t har_entry_level = 3;
constexpr std::string_view har_start = R"({
  "log": {
    "version": "1.2",
    "creator": {"name": "Ouli", "version": ")" OULI_VERSION R"("},
    "entries": [)";
constexpr std::string_view har_end = "\n    ]\n  }\n}\n";

std::string chosen_format(const Invocation& invocation) {
  if (const auto format = invocation.value("format")) return *format;
  const std::string file = to_lower(invocation.value("output").value_or(""));
  if (file.ends_with(".har")) return "har";
  if (file.ends_with(".jsonl")) return "jsonl";
  reject("choose a format with --format har or --format jsonl");
}

int export_recording(const Invocation& invocation) {
  const bool har = chosen_format(invocation) == "har";
  const std::string& file = invocation.operands[0];
  std::error_code ignored;
  if (std::filesystem::equivalent(file, invocation.value("output").value_or(""), ignored)) {
    reject("-o names the recording itself; choose another file");
  }
  const auto recording = open_recording(file, invocation.settings);
  Output output(invocation.value("output"));
  ProgressLine progress("exporting " + file, recording->size());
  const ByteSink sink = [&](std::string_view text) { output.write(text); };
  if (har) output.write(har_start);
  for (std::size_t index = 0; index < recording->size(); ++index) {
    const interchange::Exported interaction(*recording, index);
    if (har) {
      output.write(index == 0 ? "\n      " : ",\n      ");
      write_har_entry(interaction, invocation.settings.limits, har_entry_level, sink);
    } else {
      write_jsonl_line(interaction, invocation.settings.limits, sink);
      output.write("\n");
    }
    if (!output.on_terminal()) progress.update(index + 1);
  }
  if (har) output.write(har_end);
  output.finish();
  return exit_status::success;
}

const RegisterCommand export_command(
    {.name = "export",
     .summary = "Write a recording as HAR or JSONL",
     .operands = "FILE",
     .min_operands = 1,
     .max_operands = 1,
     .flags = {"key-env"},
     .options =
         {{"format", "FORMAT", "HAR for other tools, JSONL to edit; else by the name of OUT", '\0', {"har", "jsonl"}},
          {"output", "OUT", "The file to write instead of standard output", 'o'}},
     .run = export_recording});

}  // namespace
}  // namespace ouli
