#include "proxy/verdict/header_evidence.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/fresh/randomness.hpp"
#include "proxy/fresh/value_table.hpp"
#include "proxy/rules/credential_names.hpp"
#include "proxy/rules/header_roles.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::verdict {
namespace {

/// Requests and answers have these by chance.
constexpr std::string_view common_values = "true false null none no-cache no-store max-age=0 keep-alive";
constexpr std::size_t shortest_shown = 3;

/// The texts by which an answer's body would show a value. A short one must stand alone there.
void add_needles(std::string_view value, Strings& needles) {
  if (value.starts_with('{') && formats::is_json(value, 8)) {
    for (const formats::JsonChild& member : formats::json_children(value)) add_needles(member.value, needles);
  } else if (value.size() > 2 && value.starts_with('"') && value.ends_with('"')) {
    add_needles(value.substr(1, value.size() - 2), needles);
  } else if (value.size() >= fresh::shortest_random) {
    needles.emplace_back(value);
  } else if (value.size() >= shortest_shown && !redact::lists_word(common_values, value)) {
    needles.insert(needles.end(), {json_string(value), '>' + std::string(value) + '<'});
  }
}

}  // namespace

HeaderEvidence::HeaderEvidence(const Policy& policy, const Playback& playback) {
  using Entry = decltype(facts_)::value_type;
  const storage::Recording& recording = playback.recording();
  fresh::ValueTable table;
  std::vector<std::vector<Entry*>> entries_of_needle;
  for (std::size_t index = 0; index < recording.size(); ++index) {
    for (const Header& header : recording.request(index).headers) {
      const HeaderRole role = role_of(header.name);
      if ((role != HeaderRole::unknown && role != HeaderRole::scope) || holds_placeholder(header.value)) continue;
      const auto [entry, is_new] = facts_.try_emplace({to_lower(header.name), header.value});
      Facts& facts = entry->second;
      facts.first_sent = std::min(facts.first_sent, {playback.chronology().sent(index), index, 0});
      Strings needles;
      if (is_new && !redact::lists_word(common_values, header.value)) add_needles(header.value, needles);
      for (const std::string& needle : needles) {
        const auto number = table.exactly(needle).value_or(static_cast<std::uint32_t>(entries_of_needle.size()));
        if (number == entries_of_needle.size()) entries_of_needle.emplace_back();
        table.add(needle, number, fresh::ValueTable::Edges::word);
        entries_of_needle[number].push_back(&*entry);
      }
    }
  }
  for (std::size_t index = 0; index < recording.size() && !facts_.empty(); ++index) {
    const Headers own = recording.request(index).headers;
    binding::each_passage(policy, playback, index, [&](const binding::Passage& passage) {
      if (!passage.is_answer || frames_message(passage.header)) return;
      const auto note = [&](Entry& entry) {
        const bool is_mirrored = !passage.header.empty() && find_header(own, entry.first.first) == entry.first.second;
        if (!is_mirrored) entry.second.first_answered = std::min(entry.second.first_answered, passage.when);
      };
      if (!passage.header.empty() && !redact::lists_word(common_values, passage.text)) {
        const auto same = facts_.find({to_lower(passage.header), std::string(passage.text)});
        if (same != facts_.end()) note(*same);
      }
      for (auto hit = table.find(passage.text, 0); hit; hit = table.find(passage.text, hit->begin + 1)) {
        for (Entry* entry : entries_of_needle[hit->value]) note(*entry);
      }
    });
  }
}

const HeaderEvidence::Facts* HeaderEvidence::of(std::string_view name, std::string_view value) const {
  const auto found = facts_.find({to_lower(name), std::string(value)});
  return found == facts_.end() ? nullptr : &found->second;
}

}  // namespace ouli::verdict
