#include "proxy/redact/encoded_placeholder.hpp"

#include "proxy/base/text.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::redact {
namespace {

constexpr std::string_view base64_digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/// The word's core at each alignment, and where in it the anchor stands.
struct EncodedWord {
  std::string_view core;
  std::size_t anchor;
};
constexpr std::array<EncodedWord, 3> encoded_words = {{{"UkVEQUNURU", 2}, {"JFREFDVEVE", 2}, {"SRURBQ1RFR", 4}}};
/// Enough for the digits of any number.
constexpr std::size_t max_encoded_bytes = 44;

std::string base64_at(int alignment, std::string_view bytes) {
  return to_base64(std::string(static_cast<std::size_t>(alignment), '\0').append(bytes));
}

std::size_t first_whole_digit(int alignment) { return (static_cast<std::size_t>(alignment) * 8 + 5) / 6; }
std::size_t bits_up_to_end(int alignment, std::size_t bytes) {
  return (static_cast<std::size_t>(alignment) + bytes) * 8;
}

std::size_t digit_value(char digit) { return base64_digits.find(digit == '-' ? '+' : digit == '_' ? '/' : digit); }

/// `ours` with the bits of `mask` taken from `theirs`.
char blend(char ours, char theirs, unsigned mask) {
  return base64_digits[(digit_value(ours) & ~mask) | (digit_value(theirs) & mask)];
}

}  // namespace

std::string base64_core(int alignment, std::string_view bytes) {
  const std::size_t first = first_whole_digit(alignment);
  const std::size_t end = bits_up_to_end(alignment, bytes.size()) / 6;
  return end <= first ? "" : base64_at(alignment, bytes).substr(first, end - first);
}

bool take_base64_edges(Search& search, Span& span, int alignment) {
  const bool shares_last = bits_up_to_end(alignment, span.length) % 6 != 0;
  if (shares_last && search.runs_on(span.begin, span.end)) return false;
  span.base64 = {alignment};
  if (alignment > 0 && base64_bytes.has(search.at(span.begin - 1))) span.base64.before = search.text[--span.begin];
  if (shares_last && base64_bytes.has(search.at(span.end))) span.base64.after = search.text[span.end++];
  return true;
}

std::string base64_stand_in(const Span& span, std::string_view plain) {
  const auto [alignment, before, after] = span.base64;
  const std::string ours = base64_at(alignment, plain);
  const std::size_t bits = bits_up_to_end(alignment, plain.size());
  std::string text;
  if (before != '\0') text += blend(ours[first_whole_digit(alignment) - 1], before, alignment == 1 ? 0x30 : 0x3C);
  text += base64_core(alignment, plain);
  if (after != '\0') text += blend(ours[bits / 6], after, 63U >> bits % 6);
  return text;
}

void add_encoded_placeholder_anchors(Anchors& anchors) {
  for (const auto& [core, anchor] : encoded_words) anchors.add(core.substr(anchor), Anchors::encoded);
}

void find_encoded_placeholder(Search& search, std::size_t at) {
  for (int alignment = 0; alignment < 3; ++alignment) {
    const auto [core, anchor] = encoded_words[static_cast<std::size_t>(alignment)];
    if (at < anchor) continue;
    const std::size_t begin = at - anchor;
    const std::size_t end = base64_bytes.run_end(search.text, begin, max_encoded_bytes);
    if (!core.starts_with(search.between(begin, end).substr(0, core.size()))) continue;
    if (search.runs_on(begin, end) || end - begin < core.size()) return;

    std::string groups = base64_at(alignment, placeholder).substr(0, first_whole_digit(alignment));
    groups += search.between(begin, end);
    groups.resize((groups.size() + 3) / 4 * 4, 'A');
    const std::size_t whole_bytes = (first_whole_digit(alignment) + end - begin) * 6 / 8;
    const std::string decoded = from_base64(groups).value_or("").substr(0, whole_bytes);
    if (decoded.find(placeholder) != static_cast<std::size_t>(alignment)) continue;
    Span span{.begin = begin, .length = placeholder_end(decoded, alignment) - alignment};
    span.value = decoded.substr(alignment, span.length);
    span.end = begin + base64_core(alignment, span.value).size();
    if (take_base64_edges(search, span, alignment)) search.spans.push_back(std::move(span));
    return;
  }
}

}  // namespace ouli::redact
