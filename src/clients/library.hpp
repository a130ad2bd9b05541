#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace ouli {

constexpr std::string_view library_suffix = ".ouli.so";

/// A path from which any client can preload Ouli's library. It lies in `folder` where that can be. Throws Failure.
std::string place_library(const std::filesystem::path& folder);

}  // namespace ouli
