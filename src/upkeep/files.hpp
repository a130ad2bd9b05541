#pragma once

#include <filesystem>

#include "src/cli/command.hpp"
#include "storage/writer/take.hpp"

// What the commands that list, check and change recordings have in common.
namespace ouli::upkeep {

using storage::Recording;
using Path = std::filesystem::path;

bool is_folder(const Path& path);
/// A link counts also where it leads nowhere.
bool is_present(const Path& path);
using FolderWalk = std::filesystem::recursive_directory_iterator;
/// The entries in a folder and below it that `wants` takes, sorted. It may keep the walk out of a folder.
std::vector<Path> files_where(const Path& folder, const std::function<bool(FolderWalk&)>& wants);
/// Every such file whose name has this ending.
std::vector<Path> files_in(const Path& folder, std::string_view ending);
/// The `.ouli` files among those. It warns where there is none.
std::vector<Path> recordings_in(const Path& folder);

/// Calls `action`; where that throws Failure, prints it and gives false.
bool succeeds(const Settings& settings, const std::function<void()>& action);
/// Whether a transcript stands for its recording, also where that is gone.
enum class Transcripts { are_ignored, name_recordings };
/// The operands, or --dir where there are none.
Strings paths_of(const Invocation& invocation);
/// Calls `action` for each of those, or for the recordings in it, going on after one that fails. Gives the exit status.
int for_each_recording(const Invocation& invocation, const std::function<void(const Path&)>& action,
                       Transcripts transcripts = Transcripts::are_ignored);

/// Of a switch that Settings has no member for.
bool is_on(const Invocation& invocation, const std::string& flag);

/// Keep a recording's codec and its key, or its lack of one.
storage::WriteOptions options_like(const Recording& source, const Settings& settings);

/// Prints one line on standard output, with control characters escaped.
void say(std::string_view line);
/// `1 interaction`, `2 interactions`.
std::string counted(std::size_t count, std::string_view noun = "interaction");
/// `512 B`, `1.5 KiB`.
std::string size_text(std::uint64_t bytes);
/// Draws on a line that lasts as long as the result.
storage::Progress progress_line(const std::string& label);

}  // namespace ouli::upkeep
