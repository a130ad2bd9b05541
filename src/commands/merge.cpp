#include "src/upkeep/merge.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "proxy/base/git.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/keeping.hpp"
#include "proxy/recordings/secret_numbers.hpp"
#include "src/commands/reading.hpp"
#include "src/review/transcript_file.hpp"
#include "src/review/versions.hpp"
#include "src/settings/values.hpp"
#include "src/text/output.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/failure.hpp"
#include "storage/files/layout.hpp"

namespace ouli::upkeep {
namespace {

/// Errors name the side, since git's temporary names say nothing.
std::shared_ptr<const Recording> open_side(const std::string& side, const Path& file, const Settings& settings) {
  try {
    return open_recording(file, settings, side == "our" ? Pipes::refuse : Pipes::read);
  } catch (const Failure& failure) {
    throw Failure(failure.code(), "cannot merge " + side + " version: " + failure.what());
  }
}

/// As git gives it where both sides added the file.
bool is_no_base(const Path& file) {
  std::error_code ignored;
  return file == "/dev/null" ||
         (std::filesystem::is_regular_file(file, ignored) && std::filesystem::is_empty(file, ignored));
}

bool is_all_of(const Recording& recording, const std::vector<MergePick>& picks) {
  std::size_t next = 0;
  return picks.size() == recording.size() && std::ranges::all_of(picks, [&](const MergePick& pick) {
           return pick.recording == &recording && pick.index == next++;
         });
}

/// What both have learned, where that is more than ours. It goes by lines, which keeps those of a newer Ouli.
std::optional<std::string> learned_by_both(const Recording& ours, const Recording& theirs) {
  std::set<std::string_view> lines;
  const auto add = [&](const Recording& side) {
    const auto own = split_list(side.extension(storage::ExtensionTag::learned).value_or(""), '\n');
    lines.insert(own.begin(), own.end());
    return lines.size();
  };
  const std::size_t of_ours = add(ours);
  if (add(theirs) == of_ours) return std::nullopt;
  return joined(Strings(lines.begin(), lines.end()), "\n") + '\n';
}

void write_merged(const Policy& policy, const Recording& ours, const Recording& theirs,
                  const std::vector<MergePick>& picks) {
  storage::WriteOptions options = options_like(ours.encrypted() ? ours : theirs, policy.settings);
  options.rules_digest = policy.rules_digest;
  options.codec = std::max(ours.codec(), theirs.codec());
  const auto take = storage::Take::rewrite(ours, options);
  take->admit(theirs);
  for (const MergePick& pick : picks) take->copy(*pick.recording, pick.index);
  CallerHints hints = CallerHints::of(ours);
  hints.by_standing.merge(CallerHints::of(theirs).by_standing);
  if (!hints.by_standing.empty()) take->set_extension(storage::ExtensionTag::caller_hints, hints.text());
  if (const auto learned = learned_by_both(ours, theirs)) take->set_extension(storage::ExtensionTag::learned, *learned);
  if (storage::part_files(storage::Layout(ours.file()).scratch()).size() > 1) {
    throw Failure(ErrorCode::limit, "the merged recording needs several parts, and git takes only one file back");
  }
  take->seal();
}

void report_conflicts(Policy& policy, const MergePlan& plan) {
  constexpr std::array<std::string_view, 4> causes = {"both sides changed its answer, and ours is kept",
                                                      "both sides added it with different answers, and ours is kept",
                                                      "we removed it and they changed its answer, which is kept",
                                                      "they removed it and we changed its answer, which is kept"};
  std::map<std::pair<const Recording*, std::size_t>, MergeConflict::Kind> kinds;
  for (const auto& [kind, kept] : plan.conflicts) kinds[{kept.recording, kept.index}] = kind;
  for (std::size_t number = 0; number < plan.picks.size(); ++number) {
    const auto [recording, index] = plan.picks[number];
    const auto found = kinds.find({recording, index});
    if (found == kinds.end()) continue;
    complain("conflict in #" + std::to_string(number) + ' ' + list_requests(policy, *recording, {index}) + ": " +
                 std::string(causes.at(static_cast<std::size_t>(found->second))),
             policy.settings.log_format);
  }
  complain(counted(plan.conflicts.size(), "conflict") +
               "; all else is merged. Accept the file as it is, or drop those numbers with \"ouli rm\" and record them "
               "again with --mode auto",
           policy.settings.log_format);
}

/// Gives whether there was no conflict.
bool merge_files(const Strings& files, const Settings& settings, bool reports) {
  auto base = is_no_base(files[0]) ? nullptr : open_side("the common", files[0], settings);
  const auto ours = open_side("our", files[1], settings);
  auto theirs = open_side("their", files[2], settings);
  Policy policy(settings);
  SecretNumbers numbers(policy);
  numbers.add(*ours);
  if (base) base = renumbered(policy, base, numbers.add(*base));
  theirs = renumbered(policy, theirs, numbers.add(*theirs));
  const MergePlan plan = plan_merge(policy, base.get(), *ours, *theirs);
  if (!is_all_of(*ours, plan.picks) || (theirs->encrypted() && !ours->encrypted()) || learned_by_both(*ours, *theirs)) {
    write_merged(policy, *ours, *theirs, plan.picks);
  }
  if (reports && !plan.conflicts.empty()) report_conflicts(policy, plan);
  return plan.conflicts.empty();
}

/// Copies the recording that lay beside this version of the transcript at `path` when that was committed.
bool copy_recording_of(const std::string& version, const std::string& path, const Path& copy) {
  const std::string blob(trim(ask_git({"hash-object", "--no-filters", "--", version}).value_or("")));
  const std::string commits = ask_git({"--literal-pathspecs", "log", "--all", "--reflog", "--full-history", "-m", "-s",
                                       "--format=%H", "--find-object=" + blob, "--", path})
                                  .value_or("");
  for (const std::string_view commit : split_list(commits, '\n')) {
    const std::string object = std::string(commit) + ':' + path;
    if (trim(ask_git({"rev-parse", "--verify", object}).value_or("")) != blob) continue;
    return review::copy_from_git(".", Path(object).replace_extension(), copy);
  }
  return false;
}

/// Git merges each file alone, and tells a driver of no other. So this finds the three recordings, merges them as
/// their own driver does, and writes the transcript of that.
int merge_transcripts(const Invocation& invocation, const std::string& path) {
  const Strings& texts = invocation.operands;
  const ScratchFolder scratch;
  Strings files = {"/dev/null", scratch.path() / "ours", scratch.path() / "theirs"};
  if (!is_no_base(texts[0])) files[0] = scratch.path() / "base";
  for (std::size_t side = files[0] == "/dev/null" ? 1 : 0; side < files.size(); ++side) {
    if (copy_recording_of(texts[side], path, files[side])) continue;
    throw Failure(ErrorCode::not_found,
                  "cannot merge " + path + "; once its recording is merged, run \"ouli transcribe\"");
  }
  merge_files(files, invocation.settings, false);
  Output output(texts[1]);
  output.write(review::transcript_text(*Recording::open(files[1])));
  output.finish();
  return exit_status::success;
}

int run_merge(const Invocation& invocation) {
  if (const auto path = invocation.value("transcript")) return merge_transcripts(invocation, *path);
  return merge_files(invocation.operands, invocation.settings, true) ? exit_status::success : exit_status::failure;
}

const RegisterCommand merge_command(
    {.name = "merge",
     .summary = "Merge two versions of a recording into OURS, as git's merge driver",
     .operands = "BASE OURS THEIRS",
     .min_operands = 3,
     .max_operands = 3,
     .flags = {"key-env", "transcripts"},
     .options = {{"transcript", "PATH",
                  "The three are versions of this transcript, which git has with their recordings"}},
     .run = run_merge});

}  // namespace
}  // namespace ouli::upkeep
