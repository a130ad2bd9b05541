#include "src/settings/project.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include "proxy/base/log.hpp"
#include "proxy/base/settings.hpp"
#include "proxy/recordings/names.hpp"

namespace ouli {
namespace {

std::optional<struct stat> status_of_name(const std::filesystem::path& path) {
  struct stat status{};
  return lstat(path.c_str(), &status) == 0 ? std::optional(status) : std::nullopt;
}

}  // namespace

std::optional<std::filesystem::path> find_config() {
  if (status_of_name(config_name)) return config_name;
  const auto start = status_of_name(".");
  auto below = start;
  for (std::filesystem::path folder; below && !status_of_name(folder / ".git");) {
    const auto above = status_of_name(folder /= "..");
    if (!above || (above->st_ino == below->st_ino && above->st_dev == below->st_dev)) break;
    if ((above->st_mode & S_ISVTX) != 0 && (above->st_mode & S_IWOTH) != 0) break;
    if (const auto file = status_of_name(folder / config_name)) {
      // A container's user often works in a checkout that another user owns.
      if (file->st_uid == geteuid() || file->st_uid == start->st_uid) return folder / config_name;
      log::warn((folder / config_name).string() + " belongs to another user, and is not read; name it with --config");
      break;
    }
    below = above;
  }
  return std::nullopt;
}

std::filesystem::path recordings_from_subfolder(const std::filesystem::path& folder) {
  std::filesystem::path own = Settings().dir;
  std::error_code ignored;
  if (recording_names(own).empty() || std::filesystem::equivalent(own, folder, ignored)) return folder;
  log::warn("using the recordings in ./" + own.string() + ", and not the project's folder " + folder.string() +
            "; move them there, or choose with --dir");
  return own;
}

}  // namespace ouli
