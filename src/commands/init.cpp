#include <algorithm>
#include <cstdio>
#include <fstream>

#include "proxy/base/git.hpp"
#include "proxy/base/text.hpp"
#include "src/review/transcript_file.hpp"
#include "src/settings/project.hpp"
#include "src/settings/values.hpp"
#include "src/text/output.hpp"
#include "src/text/text_file.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/platform.hpp"

namespace ouli::upkeep {
namespace {

constexpr std::string_view first_config =
    R"(# Ouli's settings; "ouli run --help" lists them. Paths are relative to this file.
dir = "recordings"

# Keeps a NAME.ouli.txt beside each recording, which a pull request can show.
transcripts = true

# Variables whose values must never reach a recording, beside the credentials that Ouli knows by itself.
# redact_env = ["API_KEY"]

# [match]
# ignore_query = ["ts"]
)";

/// A virtual environment or node_modules is not on the PATH wherever git runs.
std::string program_for_git() {
  const Path own = platform::own_program();
  const bool is_everywhere = own.empty() || own == "/usr/bin/ouli" || own == "/usr/local/bin/ouli";
  return is_everywhere ? "ouli" : shell_quote(own.string());
}

bool create_config() {
  if (const std::optional<Path> found = find_config()) {
    // A second file here would hide the project's rules of redaction.
    if (found->has_parent_path()) say(found->string() + " has the settings for this folder too");
    return false;
  }
  Output file(config_name);
  file.write(first_config);
  file.finish();
  say("created ouli.toml");
  const Settings settings;
  for (const Path& recording : is_folder(settings.dir) ? files_in(settings.dir, ".ouli") : std::vector<Path>()) {
    succeeds(settings, [&] {
      if (review::update_transcript(recording, true) != review::TranscriptState::missing) return;
      say("wrote " + review::transcript_file(recording).string());
    });
  }
  return true;
}

/// Empty where there is no such file.
std::string read_git_file(const Path& file) {
  std::string text;
  if (!is_present(file)) return text;
  TextReader reader(file);
  for (std::string_view piece; !(piece = reader.next()).empty();) text += piece;
  if (text.size() + 3 < reader.size()) {
    throw Failure(ErrorCode::unsupported, "git reads " + file.string() + " only as UTF-8");
  }
  return text;
}

/// `text` is what the file holds.
bool append_to_git_file(const Path& file, const std::string& text, const Strings& lines) {
  if (lines.empty()) return false;
  const std::string end = text.find("\r\n") != std::string::npos ? "\r\n" : "\n";
  std::ofstream out(file, std::ios::app);
  out << (text.empty() || text.ends_with('\n') ? "" : end) << joined(lines, end) << end << std::flush;
  if (!out) throw Failure(ErrorCode::io, "cannot write " + file.string());
  for (const std::string& line : lines) say("added to " + file.string() + ": " + line);
  return true;
}

/// Takes and scratch files are one machine's. The further parts of a recording, `.ouli.part2` and so on, are not.
bool ignore_takes() {
  const std::string text = read_git_file(".gitignore");
  const auto present = split_list(text, '\n');
  Strings lines = {"*.ouli.take*", "*.ouli.tmp*", "*.ouli.next*"};
  std::erase_if(lines, [&](const std::string& line) {
    return std::ranges::any_of(present, [&](std::string_view there) { return trim(there) == line; });
  });
  return append_to_git_file(".gitignore", text, lines);
}

/// Adds a line for those attributes that no line gives to recordings yet.
bool add_attributes() {
  const std::string text = read_git_file(".gitattributes");
  std::string plain = text;
  std::ranges::replace(plain, '\t', ' ');
  bool has_parts = false;
  bool shows_transcripts = false;
  Strings missing = {"diff=ouli", "merge=ouli"};
  for (const std::string_view line : split_list(plain, '\n')) {
    const auto words = split_list(line, ' ');
    const std::string_view pattern = words.empty() ? "" : trim(words.front());
    has_parts = has_parts || pattern == "*.ouli.*";
    // The line for parts fits transcripts too, and the later line counts.
    shows_transcripts = pattern == "*.ouli.txt" || (shows_transcripts && pattern != "*.ouli.*");
    if (pattern != "*.ouli") continue;
    std::erase_if(missing, [&](const std::string& word) { return std::ranges::count(words, word) > 0; });
  }
  Strings lines;
  if (!missing.empty()) lines.emplace_back("*.ouli binary diff=ouli merge=ouli");
  if (!has_parts) lines.emplace_back("*.ouli.* binary");
  if (!has_parts || !shows_transcripts) lines.emplace_back("*.ouli.txt text eol=lf diff merge=ouli-transcript");
  return append_to_git_file(".gitattributes", text, lines);
}

/// A value of the user's stays, unless it names a program that is gone.
bool set_in_git(const std::string& key, const std::string& value) {
  std::optional<std::string> current = ask_git({"config", "--get", key});
  if (current) current = std::string(trim(*current));
  const bool is_quoted = current && current->starts_with("'/");
  const std::size_t start = is_quoted ? 1 : 0;
  const std::string program = current ? current->substr(start, current->find(is_quoted ? '\'' : ' ', 1) - start) : "";
  if (current == value || (current && (!program.starts_with('/') || is_present(program)))) return false;
  if (!ask_git({"config", "--local", key, value})) throw Failure(ErrorCode::io, "git could not set " + key);
  say("set in git's config: " + key + " = " + value);
  return true;
}

int run_init(const Invocation& /*invocation*/) {
  std::vector<bool> changes = {create_config(), add_attributes(), ignore_takes()};
  const bool is_in_git = ask_git({"rev-parse", "--git-dir"}).has_value();
  if (is_in_git) {
    changes.push_back(set_in_git("diff.ouli.textconv", program_for_git() + " show"));
    changes.push_back(set_in_git("merge.ouli.driver", program_for_git() + " merge %O %A %B"));
    changes.push_back(
        set_in_git("merge.ouli-transcript.driver", program_for_git() + " merge --transcript %P %O %A %B"));
  }
  if (std::count(changes.begin(), changes.end(), true) == 0) say("nothing to change");
  if (!is_in_git)
    say("git finds no repository here; once it does, run \"ouli init\" again for its diff and merge drivers");
  return exit_status::success;
}

const RegisterCommand init_command(
    {.name = "init",
     .summary = "Set this folder up: ouli.toml, and how git shows, merges and ignores Ouli's files",
     .run = run_init});

}  // namespace
}  // namespace ouli::upkeep
