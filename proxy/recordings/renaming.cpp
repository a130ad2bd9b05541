#include "proxy/recordings/renaming.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/fresh/randomness.hpp"
#include "proxy/recordings/names.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

constexpr std::size_t most_names_tried = 8;
constexpr std::uintmax_t largest_tried = 8 << 20;

std::size_t common_ending(std::string_view a, std::string_view b) {
  return std::mismatch(a.rbegin(), a.rend(), b.rbegin(), b.rend()).first - a.rbegin();
}

/// A renaming changes one stretch of a name, and so leaves both of its ends.
std::size_t common_ends(std::string_view a, std::string_view b) {
  const std::size_t start = std::ranges::mismatch(a, b).in1 - a.begin();
  return start + common_ending(a.substr(start), b.substr(start));
}

/// Fresh values keep a request from being found by its fingerprint, so this goes by the method and the path.
bool begins_like(const Policy& policy, const std::string& name, const RequestHead& request) {
  const std::filesystem::path file = recording_file(policy.settings.dir, name);
  std::error_code gone;
  if (file_size(file, gone) > largest_tried) return false;
  try {
    const auto recording = storage::Recording::open(file, policy.settings.key);
    if (recording->size() == 0) return false;
    const RequestHead first = recording->request(0);
    const auto is_alike = [](std::string_view a, std::string_view b) { return a == b || fresh::differ_randomly(a, b); };
    return first.method == request.method && first.host == request.host &&
           std::ranges::equal(split_list(path_of(first.target), '/'), split_list(path_of(request.target), '/'),
                              is_alike);
  } catch (const Failure&) {
    return false;
  }
}

/// Where a whole group seems to be renamed, cuts both names down to the group's.
void widen_to_group(const Strings& names, std::string_view& from, std::string_view& to) {
  const auto count_within = [&](std::string_view outer) {
    return std::ranges::count_if(names, [&](const std::string& name) { return lies_within(name, outer); });
  };
  for (std::size_t ending = common_ending(from, to); ending > 0; --ending) {
    const std::string_view old_group = from.substr(0, from.size() - ending);
    const std::string_view new_group = to.substr(0, to.size() - ending);
    if (!lies_within(from, old_group) || !lies_within(to, new_group)) continue;
    if (count_within(new_group) > 0 || count_within(old_group) < 2) continue;
    from = old_group;
    to = new_group;
    return;
  }
}

}  // namespace

bool lies_within(std::string_view name, std::string_view outer) {
  if (outer.empty() || !name.starts_with(outer)) return false;
  const std::string_view rest = name.substr(outer.size());
  constexpr std::array<std::string_view, 5> separators = {"::", "/", "[", " > ", " #"};
  constexpr std::array<std::string_view, 4> script_endings = {"js", "ts", "jsx", "tsx"};
  // Node's plugins put a space after the name of the test file.
  const std::size_t dot = outer.rfind('.');
  const bool is_script = dot != outer.npos && std::ranges::any_of(script_endings, [&](std::string_view ending) {
                           return outer.ends_with(ending) && outer.size() - dot <= 4;
                         });
  return rest.empty() || (is_script && rest[0] == ' ') ||
         std::ranges::any_of(separators, [&](std::string_view mark) { return rest.starts_with(mark); });
}

std::string renaming_command(const Policy& policy, const Miss& miss) {
  if (miss.is_sent_by_rule) return {};
  const Strings names = recording_names(policy.settings.dir);
  std::vector<std::pair<std::size_t, const std::string*>> ranked;
  ranked.reserve(names.size());
  for (const std::string& name : names) ranked.emplace_back(common_ends(name, miss.recording), &name);
  std::ranges::stable_sort(ranked, std::greater(), [](const auto& entry) { return entry.first; });
  for (std::size_t rank = 0; rank < ranked.size(); ++rank) {
    const std::string& name = *ranked[rank].second;
    const bool holds = std::ranges::count(miss.elsewhere, name) > 0;
    if (!holds && (rank >= most_names_tried || !begins_like(policy, name, miss.request))) continue;
    if (is_shared_recording(policy.settings, recording_file(policy.settings.dir, name))) continue;
    std::string_view from = name;
    std::string_view to = miss.recording;
    widen_to_group(names, from, to);
    const std::string& dir = policy.settings.dir;
    return "ouli mv " + (dir == Settings().dir ? "" : "--dir " + shell_quote(dir) + ' ') +
           (from.starts_with('-') || to.starts_with('-') ? "-- " : "") + shell_quote(from) + ' ' + shell_quote(to);
  }
  return {};
}

}  // namespace ouli
