#include "src/settings/own_folders.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>

namespace ouli {

namespace fs = std::filesystem;

std::optional<fs::path> private_temporary_folder() {
  for (const char* const parent : {static_cast<const char*>(std::getenv("TMPDIR")), "/tmp", "/var/tmp", "/dev/shm"}) {
    if (parent == nullptr || parent[0] != '/') continue;
    fs::path folder = fs::path(parent) / ("ouli-" + std::to_string(geteuid()));
    mkdir(folder.c_str(), 0755);
    // Anyone may have made it first, and it will hold a key and code.
    struct stat status{};
    const bool is_ours = lstat(folder.c_str(), &status) == 0 && S_ISDIR(status.st_mode) && status.st_uid == geteuid();
    if (is_ours && (status.st_mode & (S_IWGRP | S_IWOTH)) == 0 && access(folder.c_str(), W_OK) == 0) return folder;
  }
  return std::nullopt;
}

fs::path writable_or_temporary(const fs::path& folder) {
  // The folder itself is left to its user, who chooses its permissions.
  std::error_code error;
  fs::create_directories(folder.parent_path(), error);
  const fs::path present = access(folder.c_str(), F_OK) == 0 ? folder : folder.parent_path();
  if (!error && access(present.c_str(), W_OK | X_OK) == 0) return folder;
  const std::optional<fs::path> spare = private_temporary_folder();
  return spare ? *spare / folder.filename() : folder;
}

}  // namespace ouli
