#pragma once

#include <filesystem>
#include <vector>

#include "proxy/base/settings.hpp"

namespace ouli::interchange {

/// A test of Jest, Vitest, node:test or Go, as a look at its source shows it.
struct SourceTest {
  std::filesystem::path file;
  std::string recording;      ///< the name that Ouli's plugin gives it
  std::string cassette_name;  ///< that other tools give its cassette by themselves
  Strings named_files;        ///< the strings in it that could be a cassette's path
};

/// Whether a search of a project should pass over this folder.
bool is_foreign_folder(const std::filesystem::path& folder);
/// Goes by file names and indentation, and runs nothing. Names are relative to `root`.
std::vector<SourceTest> tests_in_sources(const std::filesystem::path& root);

}  // namespace ouli::interchange
