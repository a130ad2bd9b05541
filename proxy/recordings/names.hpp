#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/base/settings.hpp"

namespace ouli {

/// The file of the recording with this name: inside `dir`, and another for every other name.
std::filesystem::path recording_file(const std::filesystem::path& dir, std::string_view name);

/// Whether a rule sends requests of any test to the recording in this file.
bool is_shared_recording(const Settings& settings, const std::filesystem::path& file);

/// A name that recording_file() maps to this file, given its folder.
std::string recording_name(const std::filesystem::path& file);

/// The name that the file stands for, or as much of its beginning as a shortened one has kept.
std::string recording_title(const std::filesystem::path& file);

/// For each recording in `dir`, a name that recording_file() maps to it. Sorted; empty where `dir` does not exist.
std::vector<std::string> recording_names(const std::filesystem::path& dir);

}  // namespace ouli
