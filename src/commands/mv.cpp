
#include "proxy/base/text.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/renaming.hpp"
#include "src/review/transcript_file.hpp"
#include "src/settings/values.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/failure.hpp"
#include "storage/files/layout.hpp"

namespace ouli::upkeep {
namespace {

struct Renaming {
  std::string from;
  std::string to;
};

/// Whether `prefix` begins the name, and does not end within a word of it.
bool begins_with_words(std::string_view name, std::string_view prefix) {
  static constexpr Alphabet word_bytes = alphanumerics.with("_");
  if (name.size() <= prefix.size() || !name.starts_with(prefix)) return false;
  const char next = name[prefix.size()];
  return !alphanumerics.has(prefix.back()) || (!word_bytes.has(next) && (next & 0x80) == 0);
}

/// A test's name takes along only what lies within it, and not another test whose name happens to go on from there.
std::vector<Renaming> renamings_of(const Path& dir, const std::string& from, const std::string& to) {
  const Strings names = recording_names(dir);
  const std::string exact = recording_name(recording_file(dir, from));
  for (const auto fits : {lies_within, begins_with_words}) {
    std::vector<Renaming> found;
    for (const std::string& name : names) {
      const std::string title = recording_title(recording_file(dir, name));
      if (name == exact) {
        found.push_back({name, to});
      } else if (fits(name, from)) {
        found.push_back({name, to + name.substr(from.size())});
      } else if (title != name && fits(title, from)) {
        throw Failure(
            ErrorCode::limit,
            "the name of " + shell_quote(name) +
                " was too long for its file to keep, so nothing was moved; first move that one, to its whole new name");
      }
    }
    if (!found.empty()) return found;
  }
  throw Failure(ErrorCode::not_found, "no recording in " + dir.string() + " has the name " + in_quotes(from) +
                                          ", or one that begins with it" + suggestion(from, names));
}

void require_movable(const Path& from, const Path& to) {
  if (is_present(to) || !storage::Layout(to).layers().empty()) {
    throw Failure(ErrorCode::io, to.string() + " exists already, so nothing was moved; delete it if it is not needed");
  }
  const storage::Layout layout(from);
  const storage::Claim refuses_other_writers = layout.acquire();
  if (!layout.idle_takes().empty()) {
    throw Failure(ErrorCode::io,
                  from.string() + " has an interrupted take, so nothing was moved; run \"ouli repair\" on it");
  }
}

void move_recording(const Path& from, const Path& to, bool creates_transcript) {
  const storage::Claim source = storage::Layout(from).acquire();
  const storage::Claim target = storage::Layout(to).acquire();
  // Further parts have both names for a moment, so that a crash leaves one whole recording.
  const std::vector<Path> parts = storage::part_files(from);
  for (std::size_t part = 1; part < parts.size(); ++part) {
    std::error_code has_no_links;
    create_hard_link(parts[part], storage::part_file(to, part), has_no_links);
    if (has_no_links) copy_file(parts[part], storage::part_file(to, part));
  }
  storage::rename_file(from, to);
  storage::remove_take(from);
  const bool had_transcript = review::update_transcript(from, false) == review::TranscriptState::stray;
  review::update_transcript(to, had_transcript || creates_transcript);
}

int run_mv(const Invocation& invocation) {
  const Path dir = invocation.settings.dir;
  // A shell completes the names of files, so those are taken too.
  const auto name_in = [&](const Path& operand) {
    std::error_code ignored;
    const Path folder = operand.has_parent_path() ? operand.parent_path() : ".";
    if (operand.empty()) reject("a name is empty");
    if (operand.extension() != ".ouli") return operand.string();
    if (!equivalent(folder, dir, ignored))
      reject(operand.string() + " is not in " + dir.string() + "; give a recording's name, or its folder with --dir");
    return recording_name(operand);
  };
  const std::vector<Renaming> renamings =
      renamings_of(dir, name_in(invocation.operands[0]), name_in(invocation.operands[1]));
  for (const auto& [from, to] : renamings) require_movable(recording_file(dir, from), recording_file(dir, to));
  for (const auto& [from, to] : renamings) {
    move_recording(recording_file(dir, from), recording_file(dir, to), is_on(invocation, "transcripts"));
    say("moved " + in_quotes(from) + " to " + in_quotes(to));
  }
  return exit_status::success;
}

const RegisterCommand mv_command({.name = "mv",
                                  .summary = "Rename a recording, or those of a folder, file, class or group of tests",
                                  .operands = "OLD NEW",
                                  .min_operands = 2,
                                  .max_operands = 2,
                                  .flags = {"dir", "transcripts"},
                                  .run = run_mv});

}  // namespace
}  // namespace ouli::upkeep
