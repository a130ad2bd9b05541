#include "src/review/fresh_changes.hpp"

#include <algorithm>

#include "proxy/base/text.hpp"
#include "proxy/fresh/randomness.hpp"
#include "storage/common/clock.hpp"

namespace ouli::review {
namespace {

/// A UUID, a run of these bytes, or else one byte.
std::string_view first_word(std::string_view text, const Alphabet& bytes = alphanumerics) {
  if (fresh::starts_with_uuid(text)) return text.substr(0, fresh::uuid_length);
  return text.substr(0, std::max<std::size_t>(bytes.run_end(text, 0, fresh::longest_random + 1), 1));
}

bool names_id(std::string_view key) {
  return iequals(key, "id") || iends_with(key, "_id") || iends_with(key, "-id") || key.ends_with("Id") ||
         key.ends_with("ID");
}

bool names_time(std::string_view key) {
  const std::string lower = to_lower(key);
  return key.ends_with("At") || lower.ends_with("_at") || lower == "ts" || lower.find("time") != std::string::npos ||
         lower.starts_with("created") || lower.starts_with("updated");
}

}  // namespace

std::string without_ids(std::string_view text) {
  std::string steady;
  while (!text.empty()) {
    const auto time = digits.has(text[0]) ? fresh::parse_time(text) : std::nullopt;
    const bool is_time = time && !time->is_date;
    const std::string_view word = take_front(text, is_time ? time->length : first_word(text).size());
    const bool is_id = word.size() >= fresh::shortest_random && word.size() <= fresh::longest_random &&
                       (is_time || fresh::starts_with_uuid(word) || fresh::is_surely_random(word));
    steady += is_id ? "*" : word;
  }
  return steady;
}

void FreshChanges::move_to(std::uint64_t before_ns, std::uint64_t after_ns) {
  then_.sent = whole_seconds(before_ns);
  now_.sent = whole_seconds(after_ns);
}

void FreshChanges::note_issued(std::string_view before, std::string_view after) {
  while (!before.empty() && !after.empty()) {
    const std::string_view old_word = take_front(before, first_word(before).size());
    const std::string_view new_word = take_front(after, first_word(after).size());
    if (old_word != new_word && digits.has_any(old_word) && digits.has_any(new_word))
      issued_.emplace(old_word, new_word);
  }
}

FreshChanges::Lengths FreshChanges::times_at(std::string_view key, std::string_view before,
                                             std::string_view after) const {
  const auto old_time = fresh::parse_time(before);
  const auto new_time = old_time ? fresh::parse_time(after) : std::nullopt;
  if (!new_time || old_time->spelling != new_time->spelling) return std::nullopt;
  const std::string_view old_text = before.substr(0, old_time->length);
  if (old_text == after.substr(0, new_time->length)) return std::nullopt;
  // A due date or an amount that changed is news. So a time must have moved with the clock, or be named as a stamp.
  const bool has_moved_along =
      fresh::is_near(*old_time, then_) && fresh::deviation(*old_time, then_, *new_time, now_).has_value();
  const bool is_stamp = !old_time->is_date && names_time(key) &&
                        std::max(old_time->seconds - then_.sent, new_time->seconds - now_.sent) <= 0;
  return has_moved_along || is_stamp ? Lengths({old_time->length, new_time->length}) : std::nullopt;
}

FreshChanges::Lengths FreshChanges::ids_at(bool is_id, std::string_view before, std::string_view after) {
  for (const Alphabet* bytes : {&alphanumerics, &token_bytes}) {
    const std::string_view old_word = first_word(before, *bytes);
    const std::string_view new_word = first_word(after, *bytes);
    const Lengths lengths({old_word.size(), new_word.size()});
    if (old_word == new_word) return lengths;
    if (is_id && issued_.contains({std::string(old_word), std::string(new_word)})) return lengths;
    const bool is_number = digits.has_all(old_word) && digits.has_all(new_word);
    if (old_word.size() > fresh::longest_random || (is_number && !is_id)) return std::nullopt;
    if (!fresh::differ_randomly(old_word, new_word)) continue;
    // An id that stands in the project's files was changed by a person.
    return constants_.is_in_files(new_word) ? std::nullopt : lengths;
  }
  return std::nullopt;
}

bool FreshChanges::are_alike(std::string_view key, std::string_view before, std::string_view after) {
  const bool is_id = names_id(key);
  for (bool follows_slash = false; !before.empty() && !after.empty();) {
    Lengths lengths = alphanumerics.has(before[0]) ? times_at(key, before, after) : std::nullopt;
    if (!lengths) lengths = ids_at(is_id || follows_slash, before, after);
    if (!lengths) return false;
    follows_slash = take_front(before, lengths->first) == "/";
    after.remove_prefix(lengths->second);
  }
  return before.empty() && after.empty();
}

}  // namespace ouli::review
