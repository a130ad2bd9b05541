#include "proxy/recordings/folder_index.hpp"

#include <algorithm>
#include <set>

#include "proxy/base/http.hpp"
#include "proxy/base/selectors.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/playback.hpp"
#include "proxy/rules/placeholder.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

/// Opening a recording reads all of it, and a miss must not wait long.
constexpr std::uintmax_t most_indexed_at_once = 256 << 20;
constexpr std::uintmax_t largest_indexed = 32 << 20;
constexpr std::size_t most_holders = 5;
constexpr std::size_t longest_selecting_value = 200;

std::string write_to(const RequestHead& request) {
  return request.method + ' ' + host_and_port(request.host, request.port) + std::string(path_of(request.target));
}

FolderIndex::Facts written_urls(Policy& /*policy*/, const storage::Recording& recording) {
  constexpr std::size_t most_urls = 256;
  FolderIndex::Facts urls;
  for (std::size_t index = 0; index < recording.size() && urls.size() < most_urls; ++index) {
    if (!is_safe_method(recording.summary(index).method)) urls.insert(write_to(recording.request(index)));
  }
  return urls;
}

/// A line `key = { "name" = "value" }`, or nothing.
std::string selector_line(std::string_view key, const Headers& fields) {
  std::string table;
  std::set<std::string> names;
  for (const auto& [name, value] : fields) {
    const bool selects = value.size() <= longest_selecting_value && value.find(placeholder) == std::string::npos &&
                         is_utf8(name) && is_utf8(value) && names.insert(name).second;
    if (selects)
      table.append(table.empty() ? "" : ", ").append(json_string(name) + " = " + json_string(pattern_for(value)));
  }
  return table.empty() ? "" : std::string(key) + " = { " + table + " }\n";
}

}  // namespace

std::vector<Digest> FolderIndex::fingerprints_in(const std::filesystem::path& file) const {
  std::vector<Digest> fingerprints;
  try {
    const Playback playback(policy_, storage::Recording::open(file, policy_.settings.key), nullptr);
    for (std::size_t index = 0; index < playback.recording().size(); ++index) {
      fingerprints.push_back(playback.fingerprint(index));
    }
  } catch (const Failure&) {
    return {};
  }
  std::sort(fingerprints.begin(), fingerprints.end());
  return fingerprints;
}

FolderIndex::Entry& FolderIndex::entry_of(const std::string& name) {
  const std::filesystem::path file = recording_file(policy_.settings.dir, name);
  std::error_code gone;
  const Entry now{last_write_time(file, gone), file_size(file, gone)};
  Entry& entry = entries_[name];
  if (entry.written != now.written || entry.size != now.size) entry = now;
  return entry;
}

Strings FolderIndex::holders_of(const Digest& fingerprint, std::string_view except) {
  const MutexLock lock(mutex_);
  Strings holders;
  std::uintmax_t indexed = 0;
  std::error_code gone;
  // A seal renames a file, which shows in the folder's time. A file that is changed in place does not.
  const auto written = std::filesystem::last_write_time(policy_.settings.dir, gone);
  if (std::exchange(folder_written_, written) != written || std::chrono::steady_clock::now() >= listed_until_) {
    listed_.clear();
    for (const std::string& name : recording_names(policy_.settings.dir)) {
      Entry& entry = entry_of(name);
      listed_.emplace_back(name, &entry);
      if (entry.fingerprints || entry.size > largest_indexed || indexed > most_indexed_at_once) continue;
      indexed += entry.size;
      entry.fingerprints = fingerprints_in(recording_file(policy_.settings.dir, name));
    }
    listed_until_ = std::chrono::steady_clock::now() + std::chrono::seconds(1);
  }
  for (const auto& [name, entry] : listed_) {
    if (holders.size() < most_holders && entry->fingerprints &&
        std::ranges::binary_search(*entry->fingerprints, fingerprint) && name != except)
      holders.push_back(name);
  }
  return holders;
}

const FolderIndex::Facts& FolderIndex::facts_of(const std::string& name, FactReader read) {
  const auto [facts, is_new] = entry_of(name).facts.try_emplace(read);
  try {
    if (is_new)
      facts->second =
          read(policy_, *storage::Recording::open(recording_file(policy_.settings.dir, name), policy_.settings.key));
  } catch (const Failure&) {
    facts->second.clear();  // A request to that recording reports why.
  }
  return facts->second;
}

std::optional<std::string> FolderIndex::find(FactReader read, const std::function<bool(const std::string&)>& fits,
                                             const std::string& likeliest) {
  const MutexLock lock(mutex_);
  if (!likeliest.empty() && std::ranges::any_of(facts_of(likeliest, read), fits)) return likeliest;
  // Every connection to a database asks, so the folder is not listed for each.
  Listing& listing = listings_[read];
  if (std::chrono::steady_clock::now() >= listing.expires) {
    listing.names_by_fact.clear();
    for (const std::string& name : recording_names(policy_.settings.dir)) {
      for (const std::string& fact : facts_of(name, read)) listing.names_by_fact.emplace(fact, name);
    }
    listing.expires = std::chrono::steady_clock::now() + std::chrono::seconds(1);
  }
  const auto found = std::ranges::find_if(listing.names_by_fact, [&](const auto& entry) { return fits(entry.first); });
  return found == listing.names_by_fact.end() ? std::nullopt : std::optional(found->second);
}

bool is_background_traffic(FolderIndex& folder, const Playback* playback, const RequestHead& request) {
  if (playback == nullptr) return false;
  const storage::Recording& recording = playback->recording();
  for (std::size_t index = 0; index < recording.size(); ++index) {
    if (recording.summary(index).host == request.host && recording.request(index).port == request.port) return false;
  }
  const std::string wanted = write_to(request);
  return folder.find(written_urls, [&](const std::string& url) { return url == wanted; }).has_value();
}

std::string sharing_rule(const Policy& policy, const RequestHead& request, std::string_view body,
                         std::string_view recording) {
  const match::MatchScope scope = policy.matcher.scope(request);
  std::string path(path_of(request.target));
  for (std::size_t at = path.find(placeholder); at != std::string::npos; at = path.find(placeholder)) {
    path.replace(at, placeholder.size(), "*");
  }
  Headers query = urlencoded_pairs(query_of(request.target));
  std::erase_if(query, [&](const Header& pair) { return scope.ignores_query(pair.name) || scope.masks(pair.value); });
  // Where all calls go to one URL, the texts at the top of the body tell them apart.
  Headers texts;
  const bool is_object = trim(body).starts_with('{') && formats::is_json(body, policy.settings.limits.json_depth);
  for (const formats::JsonChild& member : formats::json_children(is_object ? body : "")) {
    const bool counts = member.step != "id" && !member.step.starts_with('/') && !scope.ignores_json({&member.step, 1});
    if (counts && member.value.starts_with('"') && !scope.masks(member.value)) {
      texts.push_back({member.step, formats::json_unquoted(member.value)});
    }
  }
  return "[[rule]]\nmethod = " + json_string(request.method) + "\nhost = " + json_string(request.host) +
         "\npath = " + json_string(path) + '\n' + selector_line("query", query) + selector_line("json", texts) +
         "recording = " + json_string(recording) + '\n';
}

}  // namespace ouli
