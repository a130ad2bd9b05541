#include "proxy/binding/holes.hpp"

#include <algorithm>

#include "proxy/base/text.hpp"
#include "proxy/fresh/randomness.hpp"

namespace ouli::binding {
namespace {

constexpr std::size_t longest_context = 20;
constexpr std::size_t least_context = 3;  ///< letters and digits

bool is_word_byte(char c) { return alphanumerics.has(c) || (c & 0x80) != 0; }

std::size_t token_end(std::string_view text, std::size_t at, std::size_t limit) {
  std::size_t end = at;
  while (end < limit && is_word_byte(text[end])) ++end;
  // A number, with its fraction but without its unit.
  const std::size_t whole = digits.run_end(text, at, limit - at);
  const bool has_fraction = whole > at && whole + 1 < limit && text[whole] == '.' && digits.has(text[whole + 1]);
  if (has_fraction) return digits.run_end(text, whole + 1, limit - whole - 1);
  if (whole > at && end - whole <= 2 && !digits.has_any(text.substr(whole, end - whole))) return whole;
  return std::max(end, at + 1);
}

/// RE2::QuoteMeta also escapes slashes and spaces, which makes a pattern hard to read.
std::string literal(std::string_view text) {
  std::string pattern;
  for (const char c : text) {
    if (std::string_view(R"(\.+*?()|[]{}^$)").find(c) != std::string_view::npos) pattern += '\\';
    pattern += c == '\n' ? "\\n" : c == '\r' ? "\\r" : c == '\t' ? "\\t" : std::string(1, c);
  }
  return pattern;
}

std::string_view class_of(std::string_view a, std::string_view b) {
  if (digits.has_all(a) && digits.has_all(b)) return R"(\d+)";
  if (is_number(a) && is_number(b)) return R"(\d+(?:\.\d+)?)";
  const auto is_uuid = [](std::string_view text) {
    return text.size() == fresh::uuid_length && fresh::starts_with_uuid(text);
  };
  if (is_uuid(a) && is_uuid(b)) return "[[:xdigit:]-]{36}";
  if (std::min(a.size(), b.size()) >= fresh::shortest_random && hex_digits.has_all(a) && hex_digits.has_all(b))
    return "[[:xdigit:]]+";
  // Two generated names may both lack a dot by chance.
  if (token_bytes.has_all(a) && token_bytes.has_all(b)) return R"([\pL\d_.-]+)";
  const auto has = [&](std::string_view bytes) {
    return a.find_first_of(bytes) != a.npos || b.find_first_of(bytes) != b.npos;
  };
  return has("\n") ? "(?s:.+?)" : has(" \t/") ? ".+?" : R"([^\s/]+?)";
}

}  // namespace

bool is_number(std::string_view text) {
  return !text.empty() && digits.has(text[0]) && std::ranges::count(text, '.') <= 1 && digits.with(".").has_all(text);
}

std::vector<Token> tokens_of(std::string_view text, const std::vector<fresh::ValueSpan>& spans) {
  std::vector<Token> tokens;
  auto span = spans.begin();
  for (std::size_t at = 0; at < text.size(); at = tokens.back().range.end) {
    if (span != spans.end() && span->range.begin == at) {
      tokens.push_back({span->range, span->kind});
      ++span;
    } else {
      tokens.push_back({{at, token_end(text, at, span != spans.end() ? span->range.begin : text.size())}});
    }
  }
  return tokens;
}

std::vector<Hole> holes_between(std::string_view recorded, const std::vector<Token>& before, std::string_view live,
                                const std::vector<Token>& after) {
  const auto are_same = [&](const Token& a, const Token& b) { return a.range.of(recorded) == b.range.of(live); };
  const auto are_alike = [&](const Token& a, const Token& b) {
    return are_same(a, b) ||
           ((a.kind || is_word_byte(recorded[a.range.begin])) && (b.kind || is_word_byte(live[b.range.begin])));
  };
  // A value that looks fresh in both may differ, and still belongs to the common start or end.
  const auto are_twins = [&](const Token& a, const Token& b) { return are_same(a, b) || (a.kind && a.kind == b.kind); };
  const auto from_end = [](const std::vector<Token>& tokens, std::size_t back) {
    return tokens[tokens.size() - 1 - back];
  };
  std::size_t lead = before.size();
  std::size_t tail = 0;
  if (!std::ranges::equal(before, after, are_alike)) {
    lead = static_cast<std::size_t>(std::ranges::mismatch(before, after, are_twins).in1 - before.begin());
    // Neither side of a hole is empty.
    const std::size_t fewest = std::min(before.size(), after.size());
    if (fewest == 0) return {{{0, recorded.size()}, {0, live.size()}}};
    lead = std::min(lead, fewest - 1);
    while (lead + tail + 1 < fewest && are_twins(from_end(before, tail), from_end(after, tail))) ++tail;
  }
  std::vector<Hole> holes;
  const auto add = [&](const Token& a, const Token& b) {
    if (are_same(a, b)) return;
    const Hole hole{a.range, b.range, a.kind};
    // Two words with one byte between them are one name.
    const bool joins = !holes.empty() && !holes.back().kind && !hole.kind &&
                       holes.back().recorded.end + 1 >= a.range.begin && !is_number(a.range.of(recorded)) &&
                       recorded[a.range.begin - 1] != '/';
    if (!joins) return holes.push_back(hole);
    holes.back().recorded.end = a.range.end;
    holes.back().live.end = b.range.end;
  };
  for (std::size_t at = 0; at < lead; ++at) add(before[at], after[at]);
  if (lead == before.size()) return holes;
  add({{before[lead].range.begin, from_end(before, tail).range.end}},
      {{after[lead].range.begin, from_end(after, tail).range.end}});
  while (tail-- > 0) add(from_end(before, tail), from_end(after, tail));
  return holes;
}

std::string pattern_of_hole(std::string_view recorded, fresh::Range room, const Hole& hole, std::string_view filling) {
  const auto [begin, end] = hole.recorded;
  const std::size_t from = std::max(room.begin, character_start(recorded, begin - std::min(begin, longest_context)));
  const std::size_t to =
      std::min(room.end, character_start(recorded, std::min(recorded.size(), end + longest_context / 2)));
  const std::string_view lead = recorded.substr(from, begin - from);
  const std::string_view tail = recorded.substr(end, to - end);
  const auto telling =
      static_cast<std::size_t>(std::ranges::count_if(lead, is_word_byte) + std::ranges::count_if(tail, is_word_byte));
  if (telling < least_context || filling.empty() || !is_utf8(lead) || !is_utf8(tail)) return {};
  return (from == 0 ? "^" : "") + literal(lead) + '(' + std::string(class_of(hole.recorded.of(recorded), filling)) +
         ')' + literal(tail) + (to == recorded.size() ? "$" : "");
}

}  // namespace ouli::binding
