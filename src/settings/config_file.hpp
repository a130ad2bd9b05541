#pragma once

#include <filesystem>
#include <string_view>

#include "src/settings/flags.hpp"

namespace ouli {

/// Puts the file's tables into `settings` and gives its top-level keys, checked but not yet applied. Relative paths
/// count from the folder of `file`. Throws Failure (invalid), naming the line.
FlagValues parse_config(std::string_view text, const std::filesystem::path& file, Settings& settings);

}  // namespace ouli
