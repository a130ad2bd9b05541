#include "src/review/changes.hpp"

#include <algorithm>
#include <map>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/unchanged.hpp"
#include "proxy/rules/header_roles.hpp"
#include "proxy/rules/match_rules.hpp"
#include "src/review/align.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::review {
namespace {

using Value = std::optional<std::string>;

/// The indexes of the items with each name, on both sides: the nth of a name is compared with the nth.
template <typename Item, typename Name>
auto pair_by_name(const std::vector<Item>& before, const std::vector<Item>& after, Name name_of) {
  std::map<std::pair<std::string, std::size_t>, std::pair<const Item*, const Item*>> pairs;
  std::map<std::string, std::size_t> seen;
  for (const Item& item : before) pairs[{name_of(item), seen[name_of(item)]++}].first = &item;
  seen.clear();
  for (const Item& item : after) pairs[{name_of(item), seen[name_of(item)]++}].second = &item;
  return pairs;
}

template <typename Item, typename Key>
std::vector<Pairing> unequal_by(const std::vector<Item>& before, const std::vector<Item>& after, Key key_of) {
  Strings keys;
  for (const auto* side : {&before, &after})
    std::transform(side->begin(), side->end(), std::back_inserter(keys), key_of);
  const auto middle = keys.begin() + static_cast<std::ptrdiff_t>(before.size());
  return unequal_items({keys.begin(), middle}, {middle, keys.end()});
}

template <typename Item>
const Item* item_at(const std::vector<Item>& items, std::optional<std::size_t> index) {
  return index ? &items[*index] : nullptr;
}

std::size_t position(const Pairing& pairing) { return pairing.after ? *pairing.after : *pairing.before; }

std::string one_line(const ShownContent& content) {
  if (const auto json = content.json()) return compact_json(*json);
  return content.is_text() ? json_string(content.bytes) : "(" + content.summary() + ")";
}

class Comparer {
 public:
  explicit Comparer(const ChangeOptions& comparison) : comparison_(comparison) {}

  std::vector<Change> compare(const Transcript& before, const Transcript& after) {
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
  void note(const std::string& place, Value before, Value after) {
    if (before != after) changes_.push_back({place, std::move(before), std::move(after)});
  }

  void headers(const std::string& place, const Headers& before, const Headers& after, bool same_media_type) {
    const auto value = [&](const Header* header) -> Value {
      if (header == nullptr) return std::nullopt;
      return comparison_.all_headers ? header->value : std::string(lasting_value(*header));
    };
    for (const auto& [key, pair] :
         pair_by_name(before, after, [](const Header& header) { return to_lower(header.name); })) {
      const std::string& name = key.first;
      const bool noise = is_volatile_header(name) || (same_media_type && name == "content-type");
      if (noise && !comparison_.all_headers) continue;
      note(place + (pair.second != nullptr ? pair.second : pair.first)->name, value(pair.first), value(pair.second));
    }
  }

  void content(const std::string& place, const ShownContent& before, const ShownContent& after) {
    if (before.digest == after.digest) return;
    const auto json_before = before.json();
    const auto json_after = after.json();
    if (json_before && json_after) return json(place, compact_json(*json_before), compact_json(*json_after));
    const std::size_t known = changes_.size();
    if (before.is_text() && after.is_text() && (before.bytes + after.bytes).find('\n') != std::string::npos) {
      lines(place, lines_of(before.bytes), lines_of(after.bytes));
    }
    if (changes_.size() == known) note(place, one_line(before), one_line(after));
  }

  void lines(const std::string& place, const std::vector<std::string_view>& before,
             const std::vector<std::string_view>& after) {
    const auto quoted = [](const std::string_view* line) {
      return line != nullptr ? Value(json_string(*line)) : Value();
    };
    for (const Pairing& pairing : unequal_items(before, after)) {
      note(place + " line " + std::to_string(position(pairing) + 1), quoted(item_at(before, pairing.before)),
           quoted(item_at(after, pairing.after)));
    }
  }

  void json(const std::string& place, std::string_view before, std::string_view after) {
    const auto visit = [&](const formats::JsonTwins& twins) {
      if (twins.are_containers()) return true;
      note(twins.path.empty() ? place : place + ' ' + match::pointer_text(twins.path), Value(twins.before),
           Value(twins.after));
      return false;
    };
    formats::compare_json(before, after, visit, unequal_items);
  }

  /// Each direction apart, since the two interleave by chance.
  void messages(Direction direction, std::vector<Message> before, std::vector<Message> after) {
    for (auto* side : {&before, &after}) {
      std::erase_if(*side, [&](const Message& message) { return message.direction != direction; });
    }
    const auto key = [](const Message& message) { return to_hex(message.content.digest) + message.label; };
    const auto whole = [](const Message* message) {
      return message != nullptr ? Value(message->label + " " + one_line(message->content)) : Value();
    };
    for (const Pairing& pairing : unequal_by(before, after, key)) {
      const std::string place = (direction == Direction::to_server ? "client message " : "server message ") +
                                std::to_string(position(pairing));
      const Message* old_message = item_at(before, pairing.before);
      const Message* new_message = item_at(after, pairing.after);
      if (old_message == nullptr || new_message == nullptr) {
        note(place, whole(old_message), whole(new_message));
      } else {
        note(place, old_message->label, new_message->label);
        content(place, old_message->content, new_message->content);
      }
    }
  }

  const ChangeOptions& comparison_;
  std::vector<Change> changes_;
};

}  // namespace

std::vector<Change> changes_between(const Transcript& before, const Transcript& after,
                                    const ChangeOptions& comparison) {
  return Comparer(comparison).compare(before, after);
}

}  // namespace ouli::review
