#pragma once

#include <filesystem>

#include "src/settings/flags.hpp"

namespace ouli {

/// Merges the flags in `given` with the environment and the config file, and adds what those two held to `given`.
/// Of the top-level settings only `flags` count, and the key is not read. Throws Failure (invalid).
Settings load_settings(const std::vector<const Flag*>& flags, FlagValues& given);

/// The key in the variable that `flag` names. Throws Failure: (key) where it is unset, (invalid) where it is no key.
storage::Key read_key(const std::string& flag, const std::string& name);

/// --ca-dir or its default. Throws Failure (invalid) where there is none, or where it lies inside --dir.
std::filesystem::path ca_directory(const Settings& settings);

}  // namespace ouli
