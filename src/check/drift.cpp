#include "src/check/drift.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "proxy/base/text.hpp"
#include "proxy/formats/json_comparer.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::check {
namespace {

using Type = Json::Type;
/// All the values at one pointer, where the items of an array share the step `*`.
using ValuesAtPointer = std::vector<const Json*>;
using Types = std::set<Type>;

constexpr std::size_t max_shown_bytes = 120;

Types types_of(const ValuesAtPointer& values) {
  Types types;
  for (const Json* value : values) types.insert(value->type);
  return types;
}

std::string text_of(const Types& types) {
  constexpr std::array names = {"null", "boolean", "number", "string", "array", "object"};
  std::string text;
  for (const Type type : types) text.append(text.empty() ? "" : " or ").append(names[static_cast<std::size_t>(type)]);
  return text;
}

/// A null says nothing of a field's type, but a field that has only nulls left has lost it.
bool is_retyped(Types recorded, Types live) {
  recorded.erase(Type::null);
  if (live.size() > 1) live.erase(Type::null);
  return !recorded.empty() && !std::ranges::includes(recorded, live);
}

ValuesAtPointer items_of(const ValuesAtPointer& values) {
  ValuesAtPointer items;
  for (const Json* value : values) {
    if (!value->is(Type::array)) continue;
    for (const Json& item : value->items) items.push_back(&item);
  }
  return items;
}

/// The recorded and the live values of each key.
std::map<std::string_view, std::array<ValuesAtPointer, 2>> members_of(const ValuesAtPointer& recorded,
                                                                      const ValuesAtPointer& live) {
  std::map<std::string_view, std::array<ValuesAtPointer, 2>> members;
  for (const std::size_t side : {0, 1}) {
    for (const Json* value : side == 0 ? recorded : live) {
      if (!value->is(Type::object)) continue;
      for (const Json& member : value->items) members[member.key][side].push_back(&member);
    }
  }
  return members;
}

std::string shown(std::string_view value) {
  if (value.starts_with('[')) return "an array of " + std::to_string(formats::json_children(value).size());
  if (value.starts_with('{')) return "an object";
  if (value.size() <= max_shown_bytes) return std::string(value);
  return std::string(value.substr(0, character_start(value, max_shown_bytes))) + "...";
}

bool is_same_scalar(const Json& recorded, const Json& live) {
  if (recorded.type != live.type) return false;
  // `1.0` is `1`, but two long integers may differ in digits that a double lacks.
  const bool fractional = (recorded.text + live.text).find_first_of(".eE") != std::string::npos;
  return holds_placeholder(recorded.text) ||
         (recorded.is(Type::number) && fractional && recorded.number() == live.number());
}

class DriftFinder {
 public:
  DriftFinder(const DriftOptions& comparison, std::vector<Drift>& changes)
      : comparison_(comparison), changes_(changes) {}

  void shapes(const ValuesAtPointer& recorded, const ValuesAtPointer& live) {
    if (is_ignored()) return;
    const Types before = types_of(recorded);
    const Types after = types_of(live);
    if (before.empty()) return note(Drift::Kind::added, "", text_of(after));
    if (after.empty()) return note(Drift::Kind::removed, text_of(before), "");
    if (is_retyped(before, after)) {
      note(Drift::Kind::retyped, text_of(before), text_of(after));
      retyped_.insert(changes_.back().pointer);
    }
    if (before.contains(Type::object) && after.contains(Type::object)) {
      for (const auto& [key, sides] : members_of(recorded, live)) {
        path_.emplace_back(key);
        shapes(sides[0], sides[1]);
        path_.pop_back();
      }
    }
    const ValuesAtPointer items_before = items_of(recorded);
    const ValuesAtPointer items_after = items_of(live);
    if (items_before.empty() || items_after.empty()) return;
    path_.emplace_back("*");
    shapes(items_before, items_after);
    path_.pop_back();
  }

  /// What only one side has is a matter of shape.
  bool values(const formats::JsonTwins& twins) {
    path_ = twins.path;
    if (!twins.before || !twins.after || is_ignored()) return false;
    const std::string before = shown(*twins.before);
    const std::string after = shown(*twins.after);
    if (twins.are_containers()) {
      if (before != after) note(Drift::Kind::value, before, after);
      return true;
    }
    const Json recorded = *parse_json(*twins.before);
    const Json live = *parse_json(*twins.after);
    const bool is_told = recorded.type != live.type && retyped_.contains(match::pointer_text(path_));
    if (!is_told && !is_same_scalar(recorded, live)) note(Drift::Kind::value, before, after);
    return false;
  }

 private:
  bool is_ignored() const {
    return std::ranges::any_of(comparison_.ignored, [&](const match::Pointer& pointer) { return pointer.fits(path_); });
  }
  void note(Drift::Kind kind, std::string recorded, std::string live) {
    changes_.push_back({kind, match::pointer_text(path_), std::move(recorded), std::move(live)});
  }

  const DriftOptions& comparison_;
  std::vector<Drift>& changes_;
  Strings path_;
  std::set<std::string> retyped_;
};

}  // namespace

std::string_view name_of(Drift::Kind kind) {
  constexpr std::array names = {"status", "media-type", "added", "removed", "retyped", "value", "body"};
  return names[static_cast<std::size_t>(kind)];
}

std::string describe(const Drift& change) {
  const auto or_none = [](const std::string& text) { return text.empty() ? "none" : text; };
  const std::string from_to = or_none(change.recorded) + " -> " + or_none(change.live);
  const std::string place = change.pointer.empty() ? "the body" : change.pointer;
  switch (change.kind) {
    case Drift::Kind::status:
      return "status: " + from_to;
    case Drift::Kind::media_type:
      return "media type: " + from_to;
    case Drift::Kind::added:
      return place + " added: " + change.live;
    case Drift::Kind::removed:
      return place + " removed: " + change.recorded;
    case Drift::Kind::retyped:
      return place + " retyped: " + from_to;
    case Drift::Kind::value:
    case Drift::Kind::body:
      break;
  }
  return place + " changed: " + from_to;
}

std::vector<Drift> drift_between(const ComparedResponse& recorded, const ComparedResponse& live,
                                 const DriftOptions& comparison) {
  std::vector<Drift> changes;
  if (recorded.status != live.status) {
    changes.push_back({Drift::Kind::status, "", std::to_string(recorded.status), std::to_string(live.status)});
  }
  if (recorded.media_type != live.media_type) {
    changes.push_back({Drift::Kind::media_type, "", recorded.media_type, live.media_type});
  }
  if (!changes.empty() || !recorded.digest || !live.digest) return changes;

  if (recorded.json && live.json) {
    DriftFinder walk(comparison, changes);
    walk.shapes({&*recorded.json}, {&*live.json});
    if (comparison.values) {
      formats::compare_json(compact_json(*recorded.json), compact_json(*live.json),
                            [&](const formats::JsonTwins& twins) { return walk.values(twins); });
    }
  } else if (recorded.json || live.json) {
    changes.push_back({Drift::Kind::body, "", recorded.json ? "JSON" : "not JSON", live.json ? "JSON" : "not JSON"});
  } else if (comparison.values && recorded.digest != live.digest) {
    changes.push_back({Drift::Kind::body, "", "the recorded bytes", "other bytes"});
  }
  return changes;
}

}  // namespace ouli::check
