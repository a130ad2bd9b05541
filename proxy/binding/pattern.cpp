#include "proxy/binding/pattern.hpp"

#include <algorithm>

namespace ouli::binding {
namespace {

constexpr std::size_t longest_surroundings = 24;

std::uint64_t mixed(std::uint64_t seed, std::uint64_t part) {
  seed = (seed ^ part) * 0x9E3779B97F4A7C15;
  return (seed ^ seed >> 32) * 0xD6E8FEB86659FD93 + 1;
}

std::uint64_t mixed(std::uint64_t seed, std::string_view text) {
  return mixed(seed, std::hash<std::string_view>()(text));
}

}  // namespace

FieldPattern::FieldPattern(std::size_t its_number, std::string_view value, const std::vector<fresh::ValueSpan>& spans)
    : number(its_number) {
  std::size_t at = 0;
  slots.reserve(spans.size());
  for (const auto& [kind, range, core] : spans) {
    slots.push_back({kind,
                     Slot::no_variable,
                     std::string(range.of(value)),
                     {core.begin - range.begin, core.end - range.begin},
                     FixedText(value.substr(at, range.begin - at))});
    if (kind == fresh::ValueKind::declared && !fresh::is_distinct(range.of(value))) {
      static constexpr Alphabet in_word = token_bytes.with(".@/:");
      const std::size_t begin = std::max(at, in_word.run_start(value, range.begin, longest_surroundings));
      const std::size_t end = token_bytes.with(".@").run_end(value, range.end, longest_surroundings);
      slots.back().lead = value.substr(begin, range.begin - begin);
      slots.back().tail = value.substr(range.end, end - range.end);
    }
    at = range.end;
  }
  after = FixedText(value.substr(at));
}

bool align(const match::MatchScope& scope, const FieldPattern& pattern, const formats::Field& live,
           std::vector<Twin>& twins) {
  const std::string_view value = live.value;
  const fresh::TwinReader reader(scope, value);
  std::size_t at = 0;
  for (const Slot& slot : pattern.slots) {
    if (!slot.before.starts(value.substr(at))) return false;
    at += slot.before.length;
    const std::optional<std::size_t> length = reader.length(slot.kind, slot.text, at);
    if (!length) return false;
    twins.push_back({&slot, &live, value.substr(at, *length)});
    at += *length;
  }
  return value.size() - at == pattern.after.length && pattern.after.starts(value.substr(at));
}

Mask mask_of(std::span<const FieldPattern> patterns) {
  Mask mask;
  mask.reserve(patterns.size());
  for (const FieldPattern& field : patterns)
    mask.push_back({field.number, field.slots[0].before.length, field.after.length});
  return mask;
}

FieldHashes::FieldHashes(const std::vector<formats::Field>& fields, std::uint64_t seed)
    : fields_(fields), structure_(seed) {
  values_.reserve(fields.size());
  for (const formats::Field& field : fields) {
    const std::uint64_t type = static_cast<std::uint64_t>(field.type) * 2 + (field.is_opened ? 1 : 0);
    structure_ = mixed(mixed(mixed(structure_, field.place), field.name), type);
    sum_ += values_.emplace_back(mixed(values_.size(), field.value));
  }
}

std::uint64_t FieldHashes::under(const Mask& mask) const {
  std::uint64_t sum = sum_;
  for (const auto& [number, lead, tail] : mask) {
    if (number >= fields_.size()) return 0;
    const std::string_view value = fields_[number].value;
    sum += mixed(mixed(~number, value.substr(0, lead)), value.substr(value.size() - std::min(tail, value.size())));
    sum -= values_[number];
  }
  return mixed(structure_, sum);
}

}  // namespace ouli::binding
