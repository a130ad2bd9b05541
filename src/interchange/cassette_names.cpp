#include "src/interchange/cassette_names.hpp"

#include <re2/re2.h>

#include <algorithm>
#include <array>
#include <fstream>

#include "src/text/json.hpp"

namespace ouli::interchange {
namespace {

namespace fs = std::filesystem;

fs::path full_path(const fs::path& path) { return fs::weakly_canonical(fs::absolute(path)); }

/// Where test runners take it to be: at the nearest config file, or else in the current folder.
fs::path project_root(const fs::path& folder) {
  constexpr std::array marks{"package.json", "go.mod", "ouli.toml", ".git"};
  const fs::path current = full_path(".");
  std::error_code ignored;
  for (fs::path above = folder; above.has_relative_path(); above = above.parent_path()) {
    const auto is_there = [&](const char* mark) { return fs::exists(above / mark, ignored); };
    if (above == current || std::ranges::any_of(marks, is_there)) return above;
  }
  return folder.filename() == "cassettes" ? folder.parent_path() : folder;
}

/// Without the extension of a cassette. Any other dot is part of the name.
std::string cassette_stem(const fs::path& file) {
  const fs::path extension = file.extension();
  const bool has_one = extension == ".yaml" || extension == ".yml" || extension == ".json" || extension == ".har";
  return (has_one ? fs::path(file).replace_extension() : file).string();
}

/// Polly.js names its folders by hashes, and has the titles in the file.
std::optional<std::string> polly_titles(const fs::path& file) {
  static const RE2 member(R"("_recordingName":\s*("(?:[^"\\]|\\.)*"))", RE2::Latin1);
  std::string start(4096, '\0');
  std::ifstream(file).read(start.data(), std::ssize(start));
  std::string literal;
  if (!RE2::PartialMatch(start, member, &literal)) return std::nullopt;
  return parse_json(literal).value_or(Json()).text;
}

/// Those whose folder shares most with the cassette's, and of them the file that the cassette's folder is named after.
std::vector<const SourceTest*> nearest_tests(const std::vector<const SourceTest*>& tests, const fs::path& cassette) {
  const auto nearness = [&](const SourceTest* test) {
    const fs::path folder = test->file.parent_path();
    const auto [own_rest, other_rest] = std::ranges::mismatch(folder, cassette);
    const bool names_folder = std::find(other_rest, cassette.end(), test->file.stem()) != cassette.end();
    return std::tuple(names_folder, std::distance(folder.begin(), own_rest), own_rest == folder.end());
  };
  std::vector<const SourceTest*> best;
  for (const SourceTest* test : tests) {
    if (!best.empty() && nearness(best.front()) < nearness(test)) best.clear();
    const bool is_as_near = best.empty() || nearness(best.front()) == nearness(test);
    if (is_as_near && std::ranges::count(best, test) == 0) best.push_back(test);
  }
  return best;
}

}  // namespace

CassetteNames::CassetteNames(const fs::path& folder) : tests_(tests_in_sources(project_root(full_path(folder)))) {
  for (const SourceTest& test : tests_) {
    by_cassette_name_.emplace(test.cassette_name, &test);
    for (const fs::path file : test.named_files) {
      std::string path = cassette_stem(file.lexically_normal());
      while (path.starts_with("../") || path.starts_with('/')) path.erase(0, path.find('/') + 1);
      by_named_stem_.emplace(cassette_stem(file.filename()), std::pair(&test, '/' + path));
    }
  }
}

Strings CassetteNames::recordings_of(const fs::path& given_cassette) const {
  const fs::path cassette =
      full_path(given_cassette.has_parent_path() ? given_cassette.parent_path() : ".") / given_cassette.filename();
  const std::string stem = cassette_stem(cassette.filename());
  std::vector<const SourceTest*> tests;
  for (auto [named, end] = by_named_stem_.equal_range(stem); named != end; ++named) {
    if (cassette_stem(cassette).ends_with(named->second.second)) tests.push_back(named->second.first);
  }
  if (tests.empty()) {
    const std::string name = cassette.extension() == ".har" ? polly_titles(cassette).value_or(stem) : stem;
    for (auto [known, end] = by_cassette_name_.equal_range(name); known != end; ++known) tests.push_back(known->second);
  }
  Strings names;
  for (const SourceTest* test : nearest_tests(tests, cassette)) names.push_back(test->recording);
  return names;
}

}  // namespace ouli::interchange
