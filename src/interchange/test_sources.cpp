#include "src/interchange/test_sources.hpp"

#include <re2/re2.h>

#include <fstream>

#include "src/settings/values.hpp"

namespace ouli::interchange {
namespace {

namespace fs = std::filesystem;

enum class TestLanguage { javascript, go };

std::optional<TestLanguage> language_of_tests(const fs::path& file) {
  static const RE2 javascript(R"((.*[._/-](test|spec)|(.*/)?(__tests__|tests?)/.*)\.[cm]?[jt]sx?)");
  if (RE2::FullMatch(file.string(), javascript)) return TestLanguage::javascript;
  return file.string().ends_with("_test.go") ? std::optional(TestLanguage::go) : std::nullopt;
}

/// Its first group is the title of a suite, and its second that of a test. In JavaScript they keep their quotes.
const RE2& opening_line(TestLanguage language) {
  static const std::string title = R"(('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`))";
  static const RE2 javascript(R"(^\s*(?:(?:describe|suite)(?:\.\w+)?\(\s*)" + title + R"(|(?:it|test)(?:\.\w+)?\(\s*)" +
                              title + ")");
  static const RE2 go(R"(^func\s+()(Test\w*)\()");
  return language == TestLanguage::go ? go : javascript;
}

std::string without_quotes(std::string_view literal) {
  std::string text;
  for (std::size_t at = 1; at + 1 < literal.size(); ++at) text += literal[literal[at] == '\\' ? ++at : at];
  return text;
}

void add_named_files(const std::string& line, TestLanguage language, Strings& files) {
  static const RE2 with_extension(R"(['"`]([^'"`{}]+\.(?:ya?ml|json|har))['"`])");
  static const RE2 in_call(R"(recorder\.New\w*\(\s*['"]([^'"{}]+)['"])");
  std::string file;
  for (re2::StringPiece rest(line); RE2::FindAndConsume(&rest, with_extension, &file);) files.push_back(file);
  if (language == TestLanguage::go && RE2::PartialMatch(line, in_call, &file)) files.push_back(file);
}

SourceTest test_named(const fs::path& root, const fs::path& file, TestLanguage language, const Strings& titles) {
  if (language == TestLanguage::go) {
    return {file, file.parent_path().filename().string() + ' ' + titles.back(), titles.back()};
  }
  return {file, file.lexically_relative(root).string() + ' ' + joined(titles, " > "), joined(titles, "/")};
}

void add_tests(const fs::path& root, const fs::path& file, TestLanguage language, std::vector<SourceTest>& tests) {
  std::vector<std::size_t> depths;
  Strings titles;
  std::optional<std::size_t> test_depth;
  std::ifstream stream(file);
  for (std::string line; std::getline(stream, line);) {
    const std::size_t depth = line.find_first_not_of(" \t\r");
    if (depth == std::string::npos || line[depth] == ')') continue;
    if (test_depth >= depth) test_depth.reset();
    std::string suite;
    std::string test;
    if (!test_depth && RE2::PartialMatch(line, opening_line(language), &suite, &test)) {
      for (; !depths.empty() && depths.back() >= depth; depths.pop_back()) titles.pop_back();
      depths.push_back(depth);
      titles.push_back(language == TestLanguage::javascript ? without_quotes(suite + test) : suite + test);
      if (!test.empty()) {
        tests.push_back(test_named(root, file, language, titles));
        test_depth = depth;
      }
    }
    if (test_depth) add_named_files(line, language, tests.back().named_files);
  }
}

}  // namespace

bool is_foreign_folder(const fs::path& folder) {
  const std::string name = folder.filename().string();
  std::error_code ignored;
  return name.starts_with('.') || name == "node_modules" || name == "site-packages" || name == "__pycache__" ||
         fs::exists(folder / "pyvenv.cfg", ignored);
}

std::vector<SourceTest> tests_in_sources(const fs::path& root) {
  std::vector<SourceTest> tests;
  std::error_code error;
  for (fs::recursive_directory_iterator entry(root, fs::directory_options::skip_permission_denied, error), end;
       !error && entry != end; entry.increment(error)) {
    std::error_code ignored;
    if (entry->is_directory(ignored) && is_foreign_folder(entry->path())) entry.disable_recursion_pending();
    if (!entry->is_regular_file(ignored)) continue;
    if (const auto language = language_of_tests(entry->path().lexically_relative(root))) {
      add_tests(root, entry->path(), *language, tests);
    }
  }
  return tests;
}

}  // namespace ouli::interchange
