#include "src/clients/library.hpp"

#include <sys/statvfs.h>

#include <cerrno>
#include <cstring>

#include "embedded/preloaded_library.hpp"
#include "src/clients/files.hpp"
#include "src/settings/own_folders.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/platform.hpp"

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
  if (const auto in_memory = platform::file_in_memory("ouli.so", library)) return *in_memory;
  throw Failure(ErrorCode::io, "cannot load a library from " + folder.string() + ", nor from memory (" +
                                   std::strerror(errno) + "); give a --ca-dir that allows programs");
}

}  // namespace ouli
