#include "src/check/shapes.hpp"
#include "src/commands/reading.hpp"
#include "src/review/diff_report.hpp"
#include "src/review/versions.hpp"
#include "src/settings/values.hpp"

namespace ouli {
namespace {

using review::RecordingDiff;

/// Of two files, either of which may be a pipe.
RecordingDiff diff_files(const Invocation& invocation, const review::RecordingComparer& compare) {
  const auto open = [&](const std::string& file) {
    return file == "/dev/null" ? nullptr : open_recording(file, invocation.settings);
  };
  const auto before = open(invocation.operands[0]);
  const auto after = open(invocation.operands[1]);
  RecordingDiff found = compare(before.get(), after.get());
  found.file = invocation.operands[after ? 1 : 0];
  if (!before || !after) found.kind = after ? review::DiffKind::added : review::DiffKind::removed;
  return found;
}

int diff(const Invocation& invocation) {
  const Strings& operands = invocation.operands;
  const std::optional<std::string> base = invocation.value("base");
  if (!base && operands.size() != 2) reject("give two recordings or two folders, or --base and a git revision");
  if (invocation.has("json") && invocation.has("markdown")) reject("--json and --markdown exclude each other");
  const bool has_folders = !base && upkeep::is_folder(operands[0]);
  if (!base && has_folders != upkeep::is_folder(operands[1])) {
    reject(operands[has_folders ? 0 : 1] + " is a folder and " + operands[has_folders ? 1 : 0] + " is not");
  }

  Settings settings = invocation.settings;
  settings.project = ".";
  Policy policy(settings);
  const review::RecordingComparer compare = [&](const storage::Recording* before, const storage::Recording* after) {
    if (invocation.has("drift") && before != nullptr && after != nullptr)
      return check::drift_of_takes(policy, *before, *after);
    return review::diff(policy, before, after, {invocation.has("all-headers"), invocation.has("all-values")});
  };
  std::vector<RecordingDiff> diffs;
  if (base) {
    const ScratchFolder scratch;
    diffs = review::diff_all(
        policy, review::versions_since(*base, operands.empty() ? Strings{"."} : operands, scratch.path()), compare);
  } else if (has_folders) {
    diffs = review::diff_all(policy, review::versions_in_folders(operands[0], operands[1]), compare);
  } else if (RecordingDiff found = diff_files(invocation, compare); !found.empty()) {
    diffs.push_back(std::move(found));
  }

  Output output;
  review::Printer printer(output);
  if (invocation.has("json") || invocation.has("markdown")) {
    output.write(invocation.has("json") ? review::json_of(diffs) : review::markdown_of(diffs));
  } else if (base || has_folders) {
    review::print_diffs(printer, diffs);
  } else if (!diffs.empty()) {
    review::print_diff(printer, diffs.front());
  }
  output.finish();
  return diffs.empty() ? exit_status::success : exit_status::failure;
}

const RegisterCommand diff_command(
    {.name = "diff",
     .summary = "Say what changed between two recordings or folders, or since a git revision",
     .operands = "OLD NEW | --base REV [PATH...]",
     .max_operands = any_number,
     .flags = {"key-env", "order"},
     .options = {{"base", "REV", "Compare the recordings here, or in each PATH, with this git revision"},
                 {"all-headers", "", "Compare dates, request ids and the like too"},
                 {"all-values", "", "List the ids and times that differ, and do not just count them"},
                 {"drift", "", "Compare only the status and shape of answers"},
                 {"markdown", "", "Print Markdown for a pull request"},
                 {"json", "", "Print JSON"}},
     .run = diff,
     .works_without_key = true});

}  // namespace
}  // namespace ouli
