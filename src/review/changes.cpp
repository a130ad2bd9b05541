#include "src/review/changes.hpp"

#include <algorithm>
#include <map>

#include "proxy/base/text.hpp"
#include "proxy/formats/align.hpp"
#include "proxy/formats/changed_passages.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/rules/match_rules.hpp"

namespace ouli::review {
namespace {

using formats::Pairing;
using Value = std::optional<std::string>;
using Views = std::vector<std::string_view>;

constexpr std::size_t longest_change = 4000;

/// The headers of both sides by their name in lower case: the nth of a name is compared with the nth.
auto pair_by_name(const Headers& before, const Headers& after) {
  std::map<std::pair<std::string, std::size_t>, std::pair<const Header*, const Header*>> pairs;
  std::map<std::string, std::size_t> seen;
  for (const Header& header : before) pairs[{to_lower(header.name), seen[to_lower(header.name)]++}].first = &header;
  seen.clear();
  for (const Header& header : after) pairs[{to_lower(header.name), seen[to_lower(header.name)]++}].second = &header;
  return pairs;
}

/// The items that differ. Those that are equal but for ids and times pair up, wherever others were added or removed.
std::vector<Pairing> unequal_beside_ids(const Views& before, const Views& after) {
  if (before.size() == 1 && after.size() == 1) return {{0, 0}};
  Strings steady;
  for (const Views* side : {&before, &after}) std::ranges::transform(*side, std::back_inserter(steady), without_ids);
  const auto middle = steady.begin() + std::ssize(before);
  std::vector<Pairing> rest = formats::unequal_items({steady.begin(), middle}, {middle, steady.end()});
  rest.push_back({before.size(), after.size()});
  std::vector<Pairing> pairings;
  std::size_t i = 0;
  std::size_t j = 0;
  for (const Pairing& next : rest) {
    for (; next.before ? i < *next.before : j < next.after.value(); ++i, ++j) {
      if (before[i] != after[j]) pairings.push_back({i, j});
    }
    pairings.push_back(next);
    i += next.before ? 1 : 0;
    j += next.after ? 1 : 0;
  }
  pairings.pop_back();
  return pairings;
}

std::string one_line(const ShownContent& content) {
  if (const auto json = content.json()) return compact_json(*json);
  return content.is_text() ? json_string(content.bytes) : "(" + content.summary() + ")";
}

class Comparer {
 public:
  explicit Comparer(const ChangeOptions& comparison) : comparison_(comparison) {}

  Changes compare(const Transcript& before, const Transcript& after) {
    if (after.request.method == "POST" && comparison_.fresh != nullptr)
      note_issued(before.response_body, after.response_body);
    if (!comparison_.same_fingerprint) note("target", before.request.target, after.request.target);
    headers("request header ", before.request.headers, after.request.headers, comparison_.same_fingerprint);
    if (!comparison_.same_fingerprint) content("request body", before.request_body, after.request_body);
    note("status", status_text(before.response.status), status_text(after.response.status));
    headers("response header ", before.response.headers, after.response.headers, false);
    content("response body", before.response_body, after.response_body);
    messages(Direction::to_server, before.messages, after.messages);
    messages(Direction::to_client, before.messages, after.messages);
    note("ending", before.ending, after.ending);
    return std::move(changes_);
  }

 private:
  /// The id of a new thing stands at the top of the answer, or in an envelope.
  void note_issued(const ShownContent& before, const ShownContent& after) const {
    const auto id_in = [](const ShownContent& body) {
      const Json json = body.json().value_or(Json());
      return json["id"].text.empty() && json.items.size() == 1 ? json.items[0]["id"].text : json["id"].text;
    };
    if (before.digest != after.digest) comparison_.fresh->note_issued(id_in(before), id_in(after));
  }

  bool folds(std::string_view key, std::string_view before, std::string_view after) {
    const bool is_alike = comparison_.fresh != nullptr && comparison_.fresh->are_alike(key, before, after);
    if (is_alike) ++changes_.folded;
    return is_alike;
  }

  /// Lists each change inside two values that differ.
  void texts(const std::string& place, std::string_view key, std::string_view before, std::string_view after,
             bool is_quoted) {
    if (folds(key, before, after)) return;
    std::vector<formats::ChangedPassage> passages =
        formats::changed_passages(before, after, {longest_change, is_quoted});
    for (auto& [line, old_text, new_text] : passages) {
      if (passages.size() > 1 && old_text && new_text && folds(key, *old_text, *new_text)) continue;
      changes_.listed.push_back(
          {line == 0 ? place : place + " line " + std::to_string(line), std::move(old_text), std::move(new_text)});
    }
  }

  void note(const std::string& place, const Value& before, const Value& after, std::string_view key = {}) {
    if (before == after) return;
    if (before && after) return texts(place, key, *before, *after, false);
    const std::string only = formats::cut_passage(before.value_or(after.value_or("")), 0, longest_change);
    changes_.listed.push_back({place, before ? Value(only) : Value(), after ? Value(only) : Value()});
  }

  void headers(const std::string& place, const Headers& before, const Headers& after, bool same_media_type) {
    const auto value = [&](const Header* header) { return header != nullptr ? Value(header->value) : Value(); };
    for (const auto& [key, pair] : pair_by_name(before, after)) {
      if (same_media_type && key.first == "content-type" && !comparison_.all_headers) continue;
      note(place + (pair.second != nullptr ? pair.second : pair.first)->name, value(pair.first), value(pair.second),
           key.first);
    }
  }

  void content(const std::string& place, const ShownContent& before, const ShownContent& after) {
    if (before.digest == after.digest) return;
    const auto json_before = before.json();
    const auto json_after = after.json();
    if (json_before && json_after) return json(place, compact_json(*json_before), compact_json(*json_after));
    if (before.is_text() && after.is_text() && !json_before && !json_after)
      return texts(place, {}, before.bytes, after.bytes, true);
    if (!before.fields.empty() && !after.fields.empty() && before.fields != after.fields) {
      return texts(place, {}, before.fields.substr(1), after.fields.substr(1), false);
    }
    const auto cut = [](const ShownContent& side) { return formats::cut_passage(one_line(side), 0, longest_change); };
    changes_.listed.push_back({place, cut(before), cut(after)});
  }

  void json(const std::string& place, std::string_view before, std::string_view after) {
    const auto visit = [&](const formats::JsonTwins& twins) {
      if (twins.are_containers()) return true;
      const std::string whole_place = twins.path.empty() ? place : place + ' ' + match::pointer_text(twins.path);
      const std::string_view key = twins.are_members ? twins.path.back() : std::string_view();
      if (twins.before && twins.after && twins.before->starts_with('"') && twins.after->starts_with('"')) {
        texts(whole_place, key, formats::json_unquoted(*twins.before), formats::json_unquoted(*twins.after), true);
      } else {
        note(whole_place, Value(twins.before), Value(twins.after), key);
      }
      return false;
    };
    formats::compare_json(before, after, visit, unequal_beside_ids);
  }

  /// Each direction apart, since the two interleave by chance.
  void messages(Direction direction, std::vector<Message> before, std::vector<Message> after) {
    const auto whole = [](const Message* message) {
      return message != nullptr ? Value(message->label + " " + one_line(message->content)) : Value();
    };
    Strings texts;
    for (auto* side : {&before, &after}) {
      std::erase_if(*side, [&](const Message& message) { return message.direction != direction; });
      for (const Message& message : *side) texts.push_back(whole(&message).value());
    }
    const auto middle = texts.begin() + std::ssize(before);
    for (const Pairing& pairing : unequal_beside_ids({texts.begin(), middle}, {middle, texts.end()})) {
      const std::string place = (direction == Direction::to_server ? "client message " : "server message ") +
                                std::to_string(pairing.after ? *pairing.after : *pairing.before);
      const Message* old_message = pairing.before ? &before[*pairing.before] : nullptr;
      const Message* new_message = pairing.after ? &after[*pairing.after] : nullptr;
      if (old_message == nullptr || new_message == nullptr) {
        note(place, whole(old_message), whole(new_message));
      } else {
        note(place, old_message->label, new_message->label);
        content(place, old_message->content, new_message->content);
      }
    }
  }

  const ChangeOptions& comparison_;
  Changes changes_;
};

}  // namespace

Changes changes_between(const Transcript& before, const Transcript& after, const ChangeOptions& comparison) {
  return Comparer(comparison).compare(before, after);
}

}  // namespace ouli::review
