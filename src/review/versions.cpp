#include "src/review/versions.hpp"

#include <algorithm>
#include <deque>
#include <set>

#include "proxy/base/git.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/keeping.hpp"
#include "src/settings/values.hpp"
#include "src/text/output.hpp"
#include "storage/common/failure.hpp"
#include "storage/files/identity.hpp"
#include "storage/files/layout.hpp"

namespace ouli::review {
namespace {

using upkeep::Path;

/// The paths that git lists, relative to `folder`.
std::set<Path> paths_from_git(const Path& folder, Strings arguments) {
  arguments.insert(arguments.begin(), {"--literal-pathspecs", "-C", folder.string()});
  const std::optional<std::string> listing = ask_git(arguments);
  if (!listing) throw Failure(ErrorCode::io, "\"git " + joined(arguments, " ") + "\" failed");
  std::set<Path> paths;
  for (std::size_t at = 0; at < listing->size(); at = listing->find('\0', at) + 1) paths.emplace(&(*listing)[at]);
  return paths;
}

void add_versions_since(const std::string& revision, const Path& path, const Path& scratch, VersionsByFile& versions) {
  // The change may have removed the very folder.
  Path folder = path;
  while (!folder.empty() && !upkeep::is_folder(folder)) folder = folder.parent_path();
  const std::string below = folder.empty() ? path : path.lexically_relative(folder);
  if (folder.empty()) folder = ".";
  const auto found =
      ask_git({"-C", folder.string(), "rev-parse", "--verify", "--end-of-options", revision + "^{tree}"});
  if (!found) {
    reject("--base: git knows no revision " + in_quotes(revision) + " for " + path.string() +
           "; a shallow clone must fetch it first");
  }
  const std::string tree(trim(*found));
  const std::set<Path> held = paths_from_git(folder, {"ls-tree", "-r", "-z", "--name-only", tree, "--", below});
  std::set<Path> changed =
      paths_from_git(folder, {"diff", "-z", "--name-only", "--no-renames", "--relative", tree, "--", below});
  changed.merge(paths_from_git(folder, {"ls-files", "-z", "--others", "--exclude-standard", "--", below}));
  if (held.empty() && !storage::is_there(path)) reject(path.string() + " is neither here nor in " + revision);

  for (const Path& file : changed) {
    const std::string name = (folder / file).lexically_normal();
    if (file.extension() != ".ouli" || versions.contains(name)) continue;
    const Path copy = scratch / (std::to_string(versions.size()) + ".ouli");
    for (std::size_t part = 0; held.contains(storage::part_file(file, part)); ++part) {
      const std::string object = tree + ":./" + storage::part_file(file, part).string();
      if (!copy_from_git(folder, object, storage::part_file(copy, part))) {
        throw Failure(ErrorCode::io, "git cannot read " + name + " in " + revision);
      }
    }
    const bool is_here = storage::is_there(name);
    if (is_here || held.contains(file)) versions[name] = {held.contains(file) ? copy : Path(), is_here ? name : ""};
  }
}

std::shared_ptr<const storage::Recording> open_version(const Policy& policy, const Path& file) {
  return file.empty() ? nullptr : storage::Recording::open(file, policy.settings.key);
}

/// What makes two files one recording, from the surest sign to the weakest.
enum class Sameness { bytes, requests, operations };

/// Empty where the file cannot tell.
std::string rename_key(Policy& policy, const Path& file, Sameness sameness) {
  try {
    if (sameness == Sameness::bytes) return std::string(bytes_of(storage::identity_of(file)));
    const auto recording = open_version(policy, file);
    std::string key;
    for (std::size_t index = 0; index < recording->size(); ++index) {
      key += sameness == Sameness::requests ? std::string(bytes_of(fingerprint_at(policy, *recording, index)))
                                            : operation_of(recording->request(index)) + '\n';
    }
    return key;
  } catch (const Failure&) {
    return {};
  }
}

/// Gives each added recording that was renamed its old version, and gives its old file by its new one.
std::map<std::string, std::string> pair_renamed(Policy& policy, VersionsByFile& versions) {
  std::map<std::string, std::string> old_files;
  for (const Sameness sameness : {Sameness::bytes, Sameness::requests, Sameness::operations}) {
    std::map<std::string, std::deque<std::string>> removed;
    for (const auto& [file, sides] : versions) {
      if (sides.after.empty()) removed[rename_key(policy, sides.before, sameness)].push_back(file);
    }
    removed.erase("");
    for (auto& [file, sides] : versions) {
      if (removed.empty() || !sides.before.empty()) continue;
      const auto found = removed.find(rename_key(policy, sides.after, sameness));
      // Many tests call the same operations, so those alone count only for several calls that no other has made.
      if (found == removed.end() || (sameness == Sameness::operations &&
                                     (found->second.size() > 1 || std::ranges::count(found->first, '\n') < 2)))
        continue;
      sides.before = versions.at(old_files[file] = found->second.front()).before;
      found->second.pop_front();
      if (found->second.empty()) removed.erase(found);
    }
    for (const auto& [file, old_file] : old_files) versions.erase(old_file);
  }
  return old_files;
}

}  // namespace

bool copy_from_git(const Path& folder, const std::string& object, const Path& copy) {
  // Filters turn a pointer of Git LFS into its file.
  const std::optional<std::string> bytes = ask_git({"-C", folder.string(), "cat-file", "--filters", object});
  if (!bytes) return false;
  Output output(copy.string());
  output.write(*bytes);
  output.finish();
  return true;
}

VersionsByFile versions_in_folders(const Path& before, const Path& after) {
  VersionsByFile versions;
  for (const Path& file : upkeep::files_in(before, ".ouli")) versions[file.lexically_relative(before)].before = file;
  for (const Path& file : upkeep::files_in(after, ".ouli")) versions[file.lexically_relative(after)].after = file;
  return versions;
}

VersionsByFile versions_since(const std::string& revision, const Strings& paths, const Path& scratch) {
  VersionsByFile versions;
  for (const Path path : paths) add_versions_since(revision, path.lexically_normal(), scratch, versions);
  return versions;
}

std::vector<RecordingDiff> diff_all(Policy& policy, const VersionsByFile& versions, const RecordingComparer& compare) {
  VersionsByFile paired = versions;
  std::map<std::string, std::string> old_files = pair_renamed(policy, paired);
  std::vector<RecordingDiff> diffs;
  for (const auto& [file, sides] : paired) {
    const auto& [before, after] = sides;
    RecordingDiff found;
    try {
      if (before.empty() || after.empty() || storage::identity_of(before) != storage::identity_of(after)) {
        found = compare(open_version(policy, before).get(), open_version(policy, after).get());
      }
    } catch (const Failure& failure) {
      found.error = failure.what();
      if (!before.empty() && found.error.starts_with(before.string()))
        found.error.replace(0, before.string().size(), "the old version");
    }
    found.file = file;
    found.old_file = old_files[file];
    if (!found.old_file.empty()) found.kind = DiffKind::renamed;
    if (before.empty() || after.empty()) found.kind = before.empty() ? DiffKind::added : DiffKind::removed;
    if (found.kind != DiffKind::changed || !found.empty()) diffs.push_back(std::move(found));
  }
  return diffs;
}

}  // namespace ouli::review
