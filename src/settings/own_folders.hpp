#pragma once

#include <filesystem>
#include <optional>

// Where Ouli keeps files of its own when the usual place will not do, as in a container without a home.
namespace ouli {

/// A folder among the temporary files that only this user can write to, and the same in every run.
std::optional<std::filesystem::path> private_temporary_folder();
/// The folder itself where it can be made and written to. Otherwise one of its name in the private folder.
std::filesystem::path writable_or_temporary(const std::filesystem::path& folder);

}  // namespace ouli
