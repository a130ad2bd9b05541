#include <fmt/core.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>

#include "proxy/base/text.hpp"
#include "src/commands/reading.hpp"
#include "src/interchange/edited_text.hpp"
#include "src/settings/values.hpp"
#include "src/upkeep/edited_file.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/failure.hpp"

namespace ouli::upkeep {
namespace {

std::string chosen_editor() {
  for (const char* name : {"VISUAL", "EDITOR"}) {
    if (const auto editor = variable(name)) return *editor;
  }
  if (isatty(STDIN_FILENO) == 0) reject("set EDITOR to the command that edits a file");
  return "vi";
}

/// The editor is a line of shell, as it is for git. False where the user interrupted it.
bool run_editor(const std::string& editor, const Path& text) {
  const int ending = std::system((editor + ' ' + shell_quote(text.string())).c_str());
  if (ending == 0) return true;
  // A shell gives 128 and the number of the signal that ended its command.
  const int cause = WIFSIGNALED(ending) ? WTERMSIG(ending) : WEXITSTATUS(ending) - 128;
  if (cause == SIGINT || cause == SIGQUIT) return false;
  const std::string how =
      WIFEXITED(ending) ? "ended with status " + std::to_string(WEXITSTATUS(ending)) : "was stopped";
  throw Failure(ErrorCode::io, "the editor " + in_quotes(editor) + ' ' + how);
}

std::string store_edit(const Recording& source, const Path& text, const Settings& settings) {
  if (source.replaced() || !source.intact()) {
    throw Failure(ErrorCode::locked, source.file().string() + " was changed while it was being edited");
  }
  Policy policy(settings);
  storage::WriteOptions options = options_like(source, settings);
  options.rules_digest = policy.rules_digest;
  const auto take = storage::Take::rewrite(source, options);
  const interchange::EditCounts counts = interchange::store_edited_text(text, source, policy, *take);
  if (!counts.changes_anything()) return "unchanged";
  take->seal();
  return fmt::format("{}; {} changed, {} added, {} removed", counted(counts.total), counts.changed, counts.added,
                     counts.removed);
}

int run_edit(const Invocation& invocation) {
  const std::string editor = chosen_editor();
  const Settings& settings = invocation.settings;
  const auto source = open_recording(invocation.operands.front(), settings, Pipes::refuse);
  const std::optional<std::string> resumed = invocation.value("resume");
  const EditedFile file = resumed ? EditedFile::resumed(*resumed) : EditedFile::fresh(source->file());
  const Path& text = file.path();
  if (!resumed) interchange::write_editable_text(*source, settings.limits, text);
  try {
    if (!run_editor(editor, text)) {
      complain("the edit was interrupted, and nothing was stored", settings.log_format);
      return exit_status::failure;
    }
    say(source->file().string() + ": " + store_edit(*source, text, settings));
  } catch (const Failure& failure) {
    complain(failure.what(), settings.log_format);
    file.keep();
    complain("nothing was stored, and your text is kept; go on with: ouli edit " +
                 shell_quote(source->file().string()) + " --resume " + shell_quote(text.string()),
             settings.log_format);
    return exit_status::failure;
  }
  return exit_status::success;
}

const RegisterCommand edit_command({.name = "edit",
                                    .summary = "Open a recording as text in $EDITOR, and store the result",
                                    .operands = "FILE",
                                    .min_operands = 1,
                                    .max_operands = 1,
                                    .flags = {"key-env", "redact-env", "transcripts"},
                                    .options = {{"resume", "TEXT", "Go on with the text that a failed edit kept"}},
                                    .run = run_edit});

}  // namespace
}  // namespace ouli::upkeep
