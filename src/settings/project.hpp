// Where the project's config file and recordings are, for a command that runs in any of its folders.
#pragma once

#include <filesystem>
#include <optional>

namespace ouli {

inline constexpr const char* config_name = "ouli.toml";

/// The nearest ouli.toml in the working folder or above it, as a relative path. The search ends at the root of a
/// repository, and never enters a folder that all users share, such as /tmp.
std::optional<std::filesystem::path> find_config();

/// The folder of recordings for a command that runs below the config file. That is the project's `folder`, unless the
/// working folder has recordings of its own, which a warning then names.
std::filesystem::path recordings_from_subfolder(const std::filesystem::path& folder);

}  // namespace ouli
