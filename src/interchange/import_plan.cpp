#include "src/interchange/import_plan.hpp"

#include <re2/re2.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <map>
#include <set>

#include "proxy/base/text.hpp"
#include "src/interchange/cassette_names.hpp"
#include "src/upkeep/files.hpp"

namespace ouli::interchange {
namespace {

namespace fs = std::filesystem;

bool has_cassette_ending(const fs::path& file) {
  constexpr auto endings =
      std::to_array<std::string_view>({".yaml", ".yml", ".json", ".jsonl", ".har", ".zip", ".websocket.log", ".yaml.gz",
                                       ".yml.gz", ".json.gz", ".har.gz"});
  return std::ranges::any_of(endings, [&](auto ending) { return iends_with(file.native(), ending); });
}

/// vcrpy gives a cassette whatever name it is told, and by default that of a function.
bool may_be_cassette(const fs::path& file) {
  if (file.filename().native().starts_with('.')) return false;
  if (!file.has_extension() || has_cassette_ending(file)) return true;
  static const RE2 opening(R"re(\A\W*(version\W+\d+\W+)?(http_)?interactions"?:)re", RE2::Latin1);
  std::string start(64, '\0');
  std::ifstream(file).read(start.data(), std::ssize(start));
  return RE2::PartialMatch(start, opening);
}

bool is_cassette_in_walk(upkeep::FolderWalk& entry) {
  const fs::path& path = entry->path();
  std::error_code ignored;
  if (entry->is_directory(ignored) && (is_foreign_folder(path) || path.filename() == "__files")) {
    entry.disable_recursion_pending();
  }
  return entry->is_regular_file(ignored) && may_be_cassette(path);
}

std::string name_without_extension(fs::path file) {
  file.replace_extension();
  return (file.extension() == ".websocket" ? file.replace_extension() : file).string();
}

/// All that lies in one `mappings` is one WireMock server, which is named after the folder above.
std::optional<std::string> wiremock_server_of(const fs::path& folder, const fs::path& file) {
  fs::path above;
  const fs::path whole = fs::weakly_canonical(fs::absolute(folder));
  if (whole.filename() == "mappings") return whole.parent_path().filename().string();
  for (const fs::path& step : file.lexically_relative(folder).parent_path()) {
    if (step == "mappings") return (above.empty() ? whole.filename() : above).string();
    above /= step;
  }
  return std::nullopt;
}

class ImportPlanner {
 public:
  void add_file(const fs::path& file, bool names_recordings) {
    const bool is_yaml = file.extension() == ".yaml" || file.extension() == ".yml";
    if (names_recordings && is_yaml && add_for_tests(file.has_parent_path() ? file.parent_path() : ".", {file})) return;
    jobs.push_back({file == "-" ? "" : name_without_extension(file.filename()), {{file}}});
  }

  void add_folder(const fs::path& folder, bool names_recordings) {
    for (const fs::path& file : upkeep::files_where(folder, is_cassette_in_walk)) {
      if (const auto server = wiremock_server_of(folder, file)) {
        join(*server, {file, true});
      } else if (!names_recordings || !add_for_tests(folder, {file, true})) {
        const fs::path inside = file.lexically_relative(folder);
        std::string name = has_cassette_ending(inside) ? name_without_extension(inside) : inside.string();
        if (!path_names_.emplace(name).second) name = inside.string();
        jobs.push_back({name, {{file, true}}, true});
      }
    }
  }

  std::vector<ImportJob> jobs;

 private:
  bool add_for_tests(const fs::path& folder, const ImportInput& input) {
    const Strings names = names_.try_emplace(folder, folder).first->second.recordings_of(input.file);
    for (const std::string& name : names) join(name, input);
    return !names.empty();
  }

  void join(const std::string& recording, const ImportInput& input) {
    const auto [place, is_new] = joined_.try_emplace(recording, jobs.size());
    if (is_new) jobs.push_back({recording});
    jobs[place->second].inputs.push_back(input);
  }

  std::map<fs::path, CassetteNames> names_;
  std::map<std::string, std::size_t> joined_;
  std::set<std::string> path_names_;
};

}  // namespace

std::vector<ImportJob> plan_import(const Strings& operands, bool names_recordings) {
  ImportPlanner planner;
  for (const fs::path operand : operands) {
    upkeep::is_folder(operand) ? planner.add_folder(operand, names_recordings)
                               : planner.add_file(operand, names_recordings);
  }
  if (names_recordings) return std::move(planner.jobs);
  ImportJob all;
  for (const ImportJob& job : planner.jobs) all.inputs.insert(all.inputs.end(), job.inputs.begin(), job.inputs.end());
  return {all};
}

}  // namespace ouli::interchange
