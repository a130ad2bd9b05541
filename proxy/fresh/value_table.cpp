#include "proxy/fresh/value_table.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"
#include "proxy/fresh/randomness.hpp"

namespace ouli::fresh {
namespace {

constexpr std::size_t gram_bytes = 8;

std::uint64_t gram_hash(const char* gram) {
  std::uint64_t word = 0;
  std::memcpy(&word, gram, gram_bytes);
  return word * 0x9E3779B97F4A7C15;
}

std::uint64_t bits_of_gram(std::uint64_t hash) { return 1ULL << (hash >> 26 & 63) | 1ULL << (hash >> 32 & 63); }

std::string with_each(std::string_view value, std::string_view from, std::string_view to) {
  std::string text;
  for (std::size_t at = value.find(from); at != std::string_view::npos; at = value.find(from)) {
    text.append(value.substr(0, at)).append(to);
    value.remove_prefix(at + from.size());
  }
  return text.append(value);
}

/// Whether the text goes on to the left in a way that makes a value at `at` part of something else.
bool is_joined_before(std::string_view text, std::size_t at, const Alphabet& joining) {
  const bool follows_escape = (at >= 3 && text[at - 3] == '%') || (at >= 2 && text[at - 2] == '\\');
  return at > 0 && joining.has(text[at - 1]) && !follows_escape;
}

}  // namespace

bool needs_escapes(std::string_view value) { return !unreserved.has_all(value); }

std::vector<std::string> spellings_of(std::string_view value, bool with_escapes) {
  std::vector<std::string> all{std::string(value), to_lower(value), to_upper(value), {}, {}};
  if (value.size() == uuid_length && starts_with_uuid(value)) {
    std::erase(all[3] = all[1], '-');
  } else if (value.size() == 32 && hex_digits.has_all(value)) {
    all[3] = all[1];
    for (const std::size_t at : {8, 13, 18, 23}) all[3].insert(at, "-");
  }
  all[4] = to_upper(all[3]);
  if (with_escapes) {
    const std::string in_url = percent_encoded(value);
    const std::string in_json = json_escaped(value);
    all.insert(all.end(), {in_url, hex_escaped(value, unreserved, "%", false),
                           percent_encoded(value, unreserved.with("/")), percent_encoded(value, unreserved.with("/:")),
                           with_each(in_url, "%20", "+"), with_each(in_url, "%", "%25"), in_json,
                           with_each(in_json, "/", "\\/"), hex_escaped(in_json, Alphabet("+<>&'").others(), "\\u00"),
                           hex_escaped(in_json, Alphabet("=<>&'").others(), "\\u00", false),
                           with_each(with_each(with_each(value, "&", "&amp;"), "<", "&lt;"), "\"", "&quot;")});
  }
  return all;
}

std::size_t ValueTable::slot_of(std::string_view text) const {
  const std::size_t mask = slots_.size() - 1;
  std::size_t slot = std::hash<std::string_view>()(text) & mask;
  while (slots_[slot] != 0 && text_of(needles_[slots_[slot] - 1]) != text) slot = (slot + 1) & mask;
  return slot;
}

bool ValueTable::may_hold(const char* gram) const {
  const std::uint64_t hash = gram_hash(gram);
  return (~filter_[hash >> filter_shift_] & bits_of_gram(hash)) == 0;
}

void ValueTable::file(std::size_t number) {
  const std::string_view text = text_of(needles_[number]);
  slots_[slot_of(text)] = static_cast<std::uint32_t>(number + 1);
  if (text.size() < gram_bytes) return;
  for (const char* gram : {text.data(), text.data() + text.size() - gram_bytes}) {
    filter_[gram_hash(gram) >> filter_shift_] |= bits_of_gram(gram_hash(gram));
  }
}

void ValueTable::insert(std::string_view text, Needle needle) {
  if (text.empty() || bytes_.size() + text.size() > UINT32_MAX) return;
  if (needles_.size() * 2 >= slots_.size()) {
    slots_.assign(std::max<std::size_t>(64, slots_.size() * 4), 0);
    filter_.assign(slots_.size() / 2, 0);
    filter_shift_ = 64 - std::countr_zero(filter_.size());
    for (std::size_t number = 0; number < needles_.size(); ++number) file(number);
  }
  if (const std::uint32_t known = slots_[slot_of(text)]) {
    needles_[known - 1].value = needle.value;
    return;
  }
  needle.offset = static_cast<std::uint32_t>(bytes_.size());
  needle.length = static_cast<std::uint32_t>(text.size());
  bytes_ += text;
  needles_.push_back(needle);
  file(needles_.size() - 1);
  const auto place = std::lower_bound(lengths_.begin(), lengths_.end(), needle.length, std::greater());
  if (place == lengths_.end() || *place != needle.length) lengths_.insert(place, needle.length);
}

void ValueTable::add(std::string_view text, std::uint32_t value, Edges edges) {
  insert(text, {.value = value, .edges = text.size() < gram_bytes ? Edges::word : edges});
}

void ValueTable::add_base64(std::string_view text, std::uint32_t value) {
  for (std::size_t alignment = 0; alignment < 3 && text.size() >= gram_bytes; ++alignment) {
    // The characters that depend on the text alone.
    const std::size_t first = (alignment * 8 + 5) / 6;
    const std::size_t size = (alignment + text.size()) * 8 / 6 - first;
    std::string core = to_base64(std::string(alignment, '\0').append(text)).substr(first, size);
    const Needle needle{.value = value, .base64_lead = static_cast<std::int8_t>(first)};
    insert(core, needle);
    if (!alphanumerics.has_all(core)) insert(with_each(with_each(core, "+", "-"), "/", "_"), needle);
  }
}

std::optional<std::uint32_t> ValueTable::exactly(std::string_view text) const {
  const std::uint32_t known = empty() ? 0 : slots_[slot_of(text)];
  return known == 0 ? std::nullopt : std::optional(needles_[known - 1].value);
}

std::optional<ValueTable::Hit> ValueTable::hit_at(std::string_view text, std::size_t at, std::size_t length) const {
  const std::size_t end = at + length;
  if (end > text.size() || (length >= gram_bytes && !may_hold(text.data() + end - gram_bytes))) return std::nullopt;
  const std::uint32_t known = slots_[slot_of(text.substr(at, length))];
  if (known == 0) return std::nullopt;
  const Needle& needle = needles_[known - 1];
  if (needle.edges != Edges::any) {
    const Alphabet& joining = needle.edges == Edges::word ? alphanumerics : digits;
    const std::string_view after = text.substr(end, 2);
    const bool has_clock = after.size() == 2 && after[0] == 'T' && digits.has(after[1]);
    if ((joining.has(text[at]) && is_joined_before(text, at, joining)) || has_clock ||
        (!after.empty() && joining.has(text[end - 1]) && joining.has(after[0]))) {
      return std::nullopt;
    }
  }
  return Hit{at, end, needle.value,
             needle.base64_lead < 0 ? std::nullopt : std::optional<std::size_t>(needle.base64_lead)};
}

std::optional<ValueTable::Hit> ValueTable::find(std::string_view text, std::size_t from) const {
  if (empty()) return std::nullopt;
  const bool has_short = lengths_.back() < gram_bytes;
  const std::size_t last_gram = text.size() - std::min(text.size(), gram_bytes - 1);
  for (std::size_t at = from; at < text.size(); ++at) {
    if (!has_short) {
      while (at < last_gram && !may_hold(text.data() + at)) ++at;
      if (at >= last_gram) break;
    }
    const bool may_be_long = at < last_gram && may_hold(text.data() + at);
    if (!may_be_long && is_joined_before(text, at, alphanumerics) && alphanumerics.has(text[at])) continue;
    for (const std::uint32_t length : lengths_) {
      if (length >= gram_bytes && !may_be_long) continue;
      if (const std::optional<Hit> hit = hit_at(text, at, length)) return hit;
    }
  }
  return std::nullopt;
}

}  // namespace ouli::fresh
