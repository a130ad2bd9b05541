#include "proxy/formats/json_comparer.hpp"

#include <map>

#include "proxy/base/text.hpp"
#include "proxy/formats/json_spans.hpp"

namespace ouli::formats {
namespace {

using JsonChildren = std::vector<JsonChild>;

std::vector<Pairing> paired_by_step(const JsonChildren& before, const JsonChildren& after) {
  std::vector<Pairing> pairings;
  std::multimap<std::string_view, std::size_t> unpaired;
  for (const JsonChild& child : before) {
    unpaired.emplace(child.step, pairings.size());
    pairings.push_back({pairings.size(), std::nullopt});
  }
  for (std::size_t at = 0; at < after.size(); ++at) {
    const auto twin = unpaired.lower_bound(after[at].step);
    if (twin == unpaired.end() || twin->first != after[at].step) {
      pairings.push_back({std::nullopt, at});
    } else {
      pairings[unpaired.extract(twin).mapped()].after = at;
    }
  }
  return pairings;
}

std::vector<std::string_view> values_of_children(const JsonChildren& children) {
  std::vector<std::string_view> values;
  values.reserve(children.size());
  for (const JsonChild& child : children) values.push_back(child.value);
  return values;
}

void compare_twins(const JsonTwins& twins, std::vector<std::string>& path, const TwinVisitor& visit,
                   ItemAligner align) {
  if (twins.before == twins.after || !visit(twins) || !twins.are_containers()) return;
  const JsonChildren before = json_children(*twins.before);
  const JsonChildren after = json_children(*twins.after);
  const bool are_objects = twins.before->starts_with('{');
  for (const auto& [old_at, new_at] : are_objects || align == nullptr
                                          ? paired_by_step(before, after)
                                          : align(values_of_children(before), values_of_children(after))) {
    JsonTwins inner{.path = path, .are_members = are_objects};
    if (old_at) inner.before = before[*old_at].value;
    if (new_at) inner.after = after[*new_at].value;
    path.push_back(new_at ? after[*new_at].step : before[*old_at].step);
    compare_twins(inner, path, visit, align);
    path.pop_back();
  }
}

}  // namespace

void compare_json(std::string_view before, std::string_view after, const TwinVisitor& visit, ItemAligner align) {
  std::vector<std::string> path;
  compare_twins({path, trim(before), trim(after)}, path, visit, align);
}

}  // namespace ouli::formats
