#pragma once

#include <filesystem>
#include <map>
#include <string>

#include "src/interchange/test_sources.hpp"

namespace ouli::interchange {

/// Finds the JavaScript and Go tests that cassettes belong to, in the project around a folder of them.
class CassetteNames {
 public:
  explicit CassetteNames(const std::filesystem::path& folder);

  /// The names of the recordings that those tests will ask for; none where no test is found.
  Strings recordings_of(const std::filesystem::path& cassette) const;

 private:
  std::vector<SourceTest> tests_;
  std::multimap<std::string, const SourceTest*> by_cassette_name_;
  std::multimap<std::string, std::pair<const SourceTest*, std::string>> by_named_stem_;
};

}  // namespace ouli::interchange
