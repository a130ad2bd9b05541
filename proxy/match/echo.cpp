#include "proxy/match/echo.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/text.hpp"
#include "proxy/formats/events.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/rules/match_rules.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli {
namespace {

using formats::is_json;
using formats::json_children;
using formats::JsonChild;

constexpr std::size_t shortest_distinctive_string = 8;

/// The same for a value however the server escaped it: a string is one quote and its text.
std::string identity_of(std::string_view value) {
  if (value.starts_with('"')) return '"' + formats::json_unquoted(value);
  if (!value.starts_with('[') && !value.starts_with('{')) return std::string(value);
  std::string identity(1, value[0]);
  for (const JsonChild& child : json_children(value))
    identity.append(child.step).append(1, '\0').append(identity_of(child.value)).append(1, '\0');
  return identity + value.back();
}

/// A recorded list that was sorted may as well have been sorted by the server, which would do that again.
bool is_echoed_in_any_order(std::string_view recorded, std::string_view live) {
  const auto members = [](std::string_view list) {
    Strings identities;
    for (const JsonChild& child : json_children(list)) identities.push_back(identity_of(child.value));
    return identities;
  };
  if (!recorded.starts_with('[') || !live.starts_with('[')) return false;
  Strings before = members(recorded);
  Strings after = members(live);
  if (before == after || std::ranges::is_sorted(before)) return false;
  std::ranges::sort(before);
  std::ranges::sort(after);
  return before == after;
}

/// The JSON texts in a body: itself, or else its lines and what follows `data:` on them.
std::vector<std::string_view> documents_in(std::string_view text, std::size_t max_depth) {
  if (is_json(text, max_depth)) return {trim(text)};
  std::vector<std::string_view> documents;
  for (std::string_view line : split_list(text, '\n')) {
    line = trim(event_data(line).value_or(line));
    if (is_json(line, max_depth)) documents.push_back(line);
  }
  return documents;
}

/// A value that was written over several lines would break an event or a JSON line.
std::string on_one_line(std::string_view value) {
  std::string line(value);
  std::erase_if(line, [](char c) { return c == '\n' || c == '\r'; });
  return line;
}

}  // namespace

Echo::Echo(const Matcher& matcher, const RequestHead& request) {
  const match::MatchScope scope = matcher.scope(request);
  max_depth_ = scope.limits().json_depth;
  for (const match::RuleSet* set : scope.sets()) {
    for (const match::Pointer& pointer : set->echoed) slots_.push_back({&pointer, {}});
  }
}

Echo::Echo(const Limits& limits) : max_depth_(limits.json_depth) {
  static const std::array pointers = {match::Pointer("/id"), match::Pointer("/*/id")};
  slots_ = {{&pointers.front(), {}}, {&pointers.back(), {}, true}};
}

void Echo::add_call_id(std::string_view recorded, std::string_view live) {
  for (EchoedPointer& slot : slots_) slot.live[identity_of(recorded)] = live;
}

void Echo::learn(std::string_view recorded, std::string_view live) {
  if (!active()) return;
  const auto recorded_documents = documents_in(recorded, max_depth_);
  const auto live_documents = documents_in(live, max_depth_);
  for (std::size_t i = 0; i < std::min(recorded_documents.size(), live_documents.size()); ++i) {
    for (EchoedPointer& slot : slots_) pair_up(slot, 0, recorded_documents[i], live_documents[i]);
  }
}

void Echo::learn_varying(std::string_view recorded, std::string_view live, const Strings& pointers) {
  Strings path;
  if (is_json(recorded, max_depth_) && is_json(live, max_depth_))
    pair_varying(trim(recorded), trim(live), path, pointers);
}

void Echo::pair_varying(std::string_view recorded, std::string_view live, Strings& path, const Strings& pointers) {
  constexpr std::size_t most_pointers = 128;
  if (recorded == live || slots_.size() > most_pointers) return;
  const std::string here = match::pointer_text(path);
  if (!here.empty() && (std::ranges::count(pointers, here) > 0 || is_echoed_in_any_order(recorded, live))) {
    for (const std::string& text : {here, "/*" + here}) {
      own_pointers_.push_back(std::make_shared<match::Pointer>(text));
      slots_.push_back({own_pointers_.back().get(), {{identity_of(recorded), on_one_line(live)}}});
    }
    return;
  }
  std::map<std::string, std::string_view> live_children;
  for (JsonChild& child : json_children(live)) live_children[std::move(child.step)] = child.value;
  for (JsonChild& child : json_children(recorded)) {
    const auto twin = live_children.find(child.step);
    if (twin == live_children.end()) continue;
    path.push_back(std::move(child.step));
    pair_varying(child.value, twin->second, path, pointers);
    path.pop_back();
  }
}

bool Echo::has_learned() const {
  return std::any_of(slots_.begin(), slots_.end(), [](const EchoedPointer& slot) { return !slot.live.empty(); });
}

void Echo::pair_up(EchoedPointer& slot, std::size_t depth, std::string_view recorded, std::string_view live) {
  const Strings& steps = slot.pointer->steps();
  if (depth == steps.size()) {
    std::string identity = identity_of(recorded);
    if (identity == identity_of(live)) {
      slot.live.erase(identity);
    } else {
      slot.live[std::move(identity)] = on_one_line(live);
    }
    return;
  }
  std::map<std::string, std::string_view> live_children;
  for (JsonChild& child : json_children(live)) live_children[std::move(child.step)] = child.value;
  for (const JsonChild& child : json_children(recorded)) {
    if (steps[depth] != "*" && steps[depth] != child.step) continue;
    const auto twin = live_children.find(child.step);
    if (twin != live_children.end()) pair_up(slot, depth + 1, child.value, twin->second);
  }
}

void Echo::find_edits(std::string_view value, Strings& path, std::vector<Edit>& edits) const {
  const bool is_string = value.starts_with('"');
  const std::string text = is_string ? formats::json_unquoted(value) : std::string();
  const bool is_distinctive = text.size() >= shortest_distinctive_string && !is_placeholder(text);
  // The slot of this very pointer comes first: two pointers may have held one recorded value.
  for (const bool at_pointer : {true, false}) {
    for (const EchoedPointer& slot : slots_) {
      if (at_pointer ? !slot.pointer->fits(path) : !is_distinctive) continue;
      if (at_pointer && slot.is_of_batch && !digits.has_all(path[0])) continue;
      const auto found = slot.live.find(identity_of(value));
      if (found != slot.live.end()) return edits.push_back({value, found->second});
    }
  }
  for (JsonChild& child : json_children(value)) {
    path.push_back(std::move(child.step));
    find_edits(child.value, path, edits);
    path.pop_back();
  }
}

std::optional<std::string> Echo::applied(std::string_view recorded) const {
  if (!has_learned()) return std::nullopt;
  std::vector<Edit> edits;
  Strings path;
  for (const std::string_view document : documents_in(recorded, max_depth_)) find_edits(document, path, edits);
  if (edits.empty()) return std::nullopt;

  std::string result;
  const char* copied = recorded.data();
  for (const Edit& edit : edits) {
    result.append(copied, edit.recorded.data()).append(edit.live);
    copied = edit.recorded.data() + edit.recorded.size();
  }
  return result.append(copied, recorded.data() + recorded.size());
}

}  // namespace ouli
