#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/base/alphabet.hpp"

namespace ouli {

constexpr char ascii_lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c + ('a' - 'A')) : c; }
constexpr char ascii_upper(char c) { return c >= 'a' && c <= 'z' ? static_cast<char>(c - ('a' - 'A')) : c; }
std::string to_lower(std::string_view text);
std::string to_upper(std::string_view text);

/// As iequals(), where `b` is known to be as long as `a`.
constexpr bool same_letters(std::string_view a, const char* b) {
  for (const char c : a) {
    if (const char other = *b++; c != other && ascii_lower(c) != ascii_lower(other)) return false;
  }
  return true;
}

/// Equality that ignores ASCII case. The lengths decide nearly always, and without a call.
[[gnu::always_inline]] constexpr bool iequals(std::string_view a, std::string_view b) {
  return a.size() == b.size() && same_letters(a, b.data());
}
constexpr bool istarts_with(std::string_view text, std::string_view prefix) {
  return text.size() >= prefix.size() && same_letters(prefix, text.data());
}

constexpr bool iends_with(std::string_view text, std::string_view suffix) {
  return text.size() >= suffix.size() && same_letters(suffix, text.data() + text.size() - suffix.size());
}

/// Removes at most `most` bytes from the front of `text`, and returns them.
constexpr std::string_view take_front(std::string_view& text, std::size_t most) {
  const std::string_view front = text.substr(0, most);
  text.remove_prefix(front.size());
  return front;
}

/// Without spaces, tabs and line ends at either end.
std::string_view trim(std::string_view text);
/// The trimmed, non-empty items of a list.
std::vector<std::string_view> split_list(std::string_view text, char separator = ',');
/// Appends an item that the list lacks.
void add_once(std::vector<std::string>& list, std::string item);
/// Decimal digits and nothing else.
std::optional<std::uint64_t> parse_unsigned(std::string_view text);

/// `*` is any run of bytes, slashes and dots included; `?` is any one.
bool glob_matches(std::string_view pattern, std::string_view text);

std::string to_base64(std::string_view bytes);
/// In the alphabet for URLs, without padding.
std::string to_base64url(std::string_view bytes);
/// Takes either alphabet, with or without padding.
std::optional<std::string> from_base64(std::string_view text);
/// Leaves a `%` that starts no escape as it is.
std::string percent_decode(std::string_view text);
/// Writes each byte outside `plain` as `mark` and two hex digits.
std::string hex_escaped(std::string_view text, const Alphabet& plain, std::string_view mark, bool in_capitals = true);
inline constexpr Alphabet unreserved = token_bytes.with(".~");
inline std::string percent_encoded(std::string_view text, const Alphabet& plain = unreserved) {
  return hex_escaped(text, plain, "%");
}

bool is_utf8(std::string_view bytes);
/// Moves `at` back to where its UTF-8 character starts. The end of the text stays where it is.
std::size_t character_start(std::string_view text, std::size_t at);
/// Valid UTF-8, safe on a terminal and on one line: control characters and stray bytes become `\n` or `\x1b`.
std::string printable(std::string_view bytes);
/// A quoted JSON string. A byte that is not UTF-8 becomes the Latin-1 character of that value.
std::string json_string(std::string_view bytes);
/// The same without its quotes.
std::string json_escaped(std::string_view bytes);
/// For an element or a quoted attribute of XML or HTML.
std::string markup_escaped(std::string_view text);
/// One word for a POSIX shell.
std::string shell_quote(std::string_view text);

/// As `2026-01-31T12:00:00.000Z`.
std::string iso_time(std::uint64_t unix_ns);

}  // namespace ouli
