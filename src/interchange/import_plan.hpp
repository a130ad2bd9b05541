#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "proxy/base/settings.hpp"

namespace ouli::interchange {

struct ImportInput {
  std::filesystem::path file;
  bool was_found = false;  ///< in a folder, so it may be any other file
};

/// The inputs of one recording.
struct ImportJob {
  std::string recording;  ///< its name, unless the requests in it give one
  std::vector<ImportInput> inputs;
  bool lacks_test = false;  ///< it is named by its path, since no test was found for it
};

/// Lists the files of folders, and names a recording for each. Errors throw Failure.
std::vector<ImportJob> plan_import(const Strings& operands, bool names_recordings);

}  // namespace ouli::interchange
