#include <fmt/core.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>

#include "proxy/base/text.hpp"
#include "src/commands/reading.hpp"
#include "src/interchange/edited_text.hpp"
#include "src/settings/values.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/failure.hpp"

namespace ouli::upkeep {
namespace {

constexpr std::string_view edit_folder_prefix = "ouli-edit-";

std::string chosen_editor() {
  for (const char* name : {"VISUAL", "EDITOR"}) {
    if (const auto editor = variable(name)) return *editor;
  }
  if (isatty(STDIN_FILENO) == 0) reject("set EDITOR to the command that edits a file");
  return "vi";
}

/// In a new folder that only this user can read, since the recording may be encrypted.
Path new_text_file(const Path& recording) {
  std::string folder = (Path(variable("TMPDIR").value_or("/tmp")) / edit_folder_prefix).string() + "XXXXXX";
  if (mkdtemp(folder.data()) == nullptr) {
    throw Failure(ErrorCode::io, "cannot make the folder " + folder + ": " + std::strerror(errno));
  }
  return std::filesystem::absolute(folder) / recording.filename().replace_extension(".json");
}

/// A file of the user's own stays, and so does whatever lies beside a resumed one.
void remove_text(const Path& text, bool was_resumed) {
  const Path folder = text.parent_path();
  if (!folder.filename().string().starts_with(edit_folder_prefix)) return;
  std::error_code ignored;
  std::filesystem::remove_all(was_resumed ? text : folder, ignored);
  std::filesystem::remove(folder, ignored);
}

/// The editor is a line of shell, as it is for git.
void run_editor(const std::string& editor, const Path& text) {
  const int ending = std::system((editor + ' ' + shell_quote(text.string())).c_str());
  if (ending == 0) return;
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
  if (resumed && !std::filesystem::is_regular_file(*resumed)) reject("--resume: there is no file " + *resumed);
  const Path text = resumed ? std::filesystem::absolute(*resumed) : new_text_file(source->file());
  if (!resumed) interchange::write_editable_text(*source, settings.limits, text);
  try {
    run_editor(editor, text);
    say(source->file().string() + ": " + store_edit(*source, text, settings));
  } catch (const Failure& failure) {
    complain(failure.what(), settings.log_format);
    complain("nothing was stored, and your text is kept; go on with: ouli edit " +
                 shell_quote(source->file().string()) + " --resume " + shell_quote(text.string()),
             settings.log_format);
    return exit_status::failure;
  }
  remove_text(text, resumed.has_value());
  return exit_status::success;
}

const RegisterCommand edit_command({.name = "edit",
                                    .summary = "Open a recording as text in $EDITOR, and store the result",
                                    .operands = "FILE",
                                    .min_operands = 1,
                                    .max_operands = 1,
                                    .flags = {"key-env", "redact-env"},
                                    .options = {{"resume", "TEXT", "Go on with the text that a failed edit kept"}},
                                    .run = run_edit});

}  // namespace
}  // namespace ouli::upkeep
