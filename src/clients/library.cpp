#include "src/clients/library.hpp"

#include <sys/mman.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "embedded/preloaded_library.hpp"
#include "src/clients/files.hpp"
#include "src/settings/own_folders.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

/// LD_PRELOAD is a list without escapes, and the loader maps no code from a noexec mount.
bool can_preload_from(const std::filesystem::path& folder) {
  struct statvfs mount{};
  return folder.string().find_first_of(" :$") == std::string::npos && statvfs(folder.c_str(), &mount) == 0 &&
         (mount.f_flag & ST_NOEXEC) == 0;
}

}  // namespace

std::string place_library(const std::filesystem::path& folder) {
  const std::string_view library = embedded::preloaded_library("ouli.so").value();
  if (can_preload_from(folder)) return ClientFiles(folder).holding(library, library_suffix);
  if (const auto spare = private_temporary_folder(); spare && can_preload_from(*spare)) {
    return ClientFiles(*spare).holding(library, library_suffix);
  }
  // This file has no name, and lasts as long as this process.
  const int file = memfd_create("ouli.so", MFD_CLOEXEC);
  if (write(file, library.data(), library.size()) != std::ssize(library)) {
    throw Failure(ErrorCode::io, "cannot load a library from " + folder.string() + ", nor from memory (" +
                                     std::strerror(errno) + "); give a --ca-dir that allows programs");
  }
  return "/proc/" + std::to_string(getpid()) + "/fd/" + std::to_string(file);
}

}  // namespace ouli
