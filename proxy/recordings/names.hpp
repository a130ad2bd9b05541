#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace ouli {

/// The file of the recording with this name: inside `dir`, and another for every other name.
std::filesystem::path recording_file(const std::filesystem::path& dir, std::string_view name);

/// A name that recording_file() maps to this file, given its folder.
std::string recording_name(const std::filesystem::path& file);

/// For each recording in `dir`, a name that recording_file() maps to it. Sorted; empty where `dir` does not exist.
std::vector<std::string> recording_names(const std::filesystem::path& dir);

}  // namespace ouli
