#include "src/upkeep/files.hpp"

#include <algorithm>
#include <iostream>
#include <set>

#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "src/settings/values.hpp"
#include "src/text/progress.hpp"
#include "storage/common/failure.hpp"

namespace ouli::upkeep {
namespace {

std::set<Path> recordings_named_by(const Path& operand, Transcripts transcripts) {
  constexpr std::string_view ending = ".ouli.txt";
  const bool counts_transcripts = transcripts == Transcripts::name_recordings;
  std::vector<Path> files = is_folder(operand) ? recordings_in(operand) : std::vector{operand};
  if (counts_transcripts && is_folder(operand)) std::ranges::move(files_in(operand, ending), std::back_inserter(files));
  for (Path& file : files) {
    if (counts_transcripts && file.native().ends_with(ending)) file.replace_extension();
  }
  return {files.begin(), files.end()};
}

}  // namespace

bool is_folder(const Path& path) {
  std::error_code ignored;
  return std::filesystem::is_directory(path, ignored);
}

bool is_present(const Path& path) {
  std::error_code ignored;
  return exists(symlink_status(path, ignored));
}

std::vector<Path> files_where(const Path& folder, const std::function<bool(FolderWalk&)>& wants) {
  std::vector<Path> files;
  std::error_code error;
  Path latest = folder;
  for (FolderWalk entry(folder, error), end; !error && entry != end; entry.increment(error)) {
    latest = entry->path();
    if (wants(entry)) files.push_back(latest);
  }
  if (error) throw Failure(ErrorCode::io, "cannot list " + latest.string() + ": " + error.message());
  std::ranges::sort(files);
  return files;
}

std::vector<Path> files_in(const Path& folder, std::string_view ending) {
  return files_where(
      folder, [&](FolderWalk& entry) { return entry->path().native().ends_with(ending) && !is_folder(entry->path()); });
}

std::vector<Path> recordings_in(const Path& folder) {
  std::vector<Path> files = files_in(folder, ".ouli");
  if (files.empty()) log::warn("there is no .ouli file in " + folder.string());
  return files;
}

bool is_on(const Invocation& invocation, const std::string& flag) {
  return parse_switch(invocation.value(flag).value_or("false"));
}

bool succeeds(const Settings& settings, const std::function<void()>& action) {
  try {
    action();
    return true;
  } catch (const Failure& failure) {
    // Bad settings are bad for every file.
    if (failure.code() == ErrorCode::invalid) throw;
    complain(failure.what(), settings.log_format);
    return false;
  }
}

Strings paths_of(const Invocation& invocation) {
  return invocation.operands.empty() ? Strings{invocation.settings.dir} : invocation.operands;
}

int for_each_recording(const Invocation& invocation, const std::function<void(const Path&)>& action,
                       Transcripts transcripts) {
  int status = exit_status::success;
  const auto attempt = [&](const std::function<void()>& step) {
    if (!succeeds(invocation.settings, step)) status = exit_status::failure;
  };
  for (const Path operand : paths_of(invocation)) {
    attempt([&] {
      for (const Path& file : recordings_named_by(operand, transcripts)) attempt([&] { action(file); });
    });
  }
  return status;
}

storage::WriteOptions options_like(const Recording& source, const Settings& settings) {
  return {.codec = source.codec(), .key = source.encrypted() ? settings.key : std::nullopt, .all_or_nothing = true};
}

void say(std::string_view line) { std::cout << printable(line) << '\n'; }

std::string counted(std::size_t count, std::string_view noun) {
  return std::to_string(count).append(" ").append(noun).append(count == 1 ? "" : "s");
}

std::string size_text(std::uint64_t bytes) {
  if (bytes < 1024) return std::to_string(bytes) + " B";
  constexpr std::string_view prefixes = "KMGTPE";
  std::size_t prefix = 0;
  for (; bytes >= 1'023'950; bytes /= 1024) ++prefix;
  const std::uint64_t tenths = (bytes * 10 + 512) / 1024;
  return std::to_string(tenths / 10) + '.' + std::to_string(tenths % 10) + ' ' + prefixes[prefix] + "iB";
}

storage::Progress progress_line(const std::string& label) {
  constexpr std::size_t steps = 100;
  return [line = std::make_shared<ProgressLine>(label, steps)](std::size_t done, std::size_t total) {
    line->update(done * steps / total);
  };
}

}  // namespace ouli::upkeep
