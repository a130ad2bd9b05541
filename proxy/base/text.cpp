// Percent-encoding is written out: Boost.URL refuses the stray `%` that clients send, and has only one spelling of an
// escape.
#include "proxy/base/text.hpp"

#include <fmt/core.h>
#include <openssl/evp.h>

#include <algorithm>
#include <array>
#include <boost/locale/utf.hpp>
#include <charconv>
#include <cstring>
#include <ctime>

#include "proxy/base/reordering.hpp"

#include "storage/common/clock.hpp"

namespace ouli {
namespace {

/// OpenSSL takes lengths as int, so it gets this many of base64's groups at a time.
constexpr std::size_t groups_per_call = 1 << 20;

/// Each byte's digit in base64's standard alphabet; NUL where it is a digit of neither alphabet.
constexpr std::array<char, 256> standard_digits = [] {
  std::array<char, 256> digits{};
  for (const char digit : std::string_view("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/")) {
    digits[static_cast<unsigned char>(digit)] = digit;
  }
  digits['-'] = '+';
  digits['_'] = '/';
  return digits;
}();

/// Runs one of OpenSSL's block functions, which makes `to` bytes of every `from`.
std::string convert_groups(std::string_view input, std::size_t from, std::size_t to,
                           int (*convert)(unsigned char*, const unsigned char*, int)) {
  // The NUL that the encoder adds falls on the string's own.
  std::string output((input.size() + from - 1) / from * to, '\0');
  for (std::size_t group = 0; group * from < input.size(); group += groups_per_call) {
    const std::string_view slice = input.substr(group * from, groups_per_call * from);
    convert(reinterpret_cast<unsigned char*>(&output[group * to]), reinterpret_cast<const unsigned char*>(slice.data()),
            static_cast<int>(slice.size()));
  }
  return output;
}

/// The length of the UTF-8 character that `bytes` starts with, or 0 if it starts with none.
std::size_t character_length(std::string_view bytes) {
  namespace utf = boost::locale::utf;
  const char* end = bytes.begin();
  return utf::is_valid_codepoint(utf::utf_traits<char>::decode(end, bytes.end())) ? end - bytes.begin() : 0;
}

bool starts_with_ascii_word(std::string_view bytes) {
  std::uint64_t word = 0;
  if (bytes.size() < sizeof word) return false;
  std::memcpy(&word, bytes.data(), sizeof word);
  return (word & 0x8080'8080'8080'8080U) == 0;
}

const char* short_escape(char c) {
  if (c == '\n') return "\\n";
  if (c == '\r') return "\\r";
  return c == '\t' ? "\\t" : nullptr;
}

}  // namespace

std::string to_lower(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = ascii_lower(c);
  return lower;
}

std::string to_upper(std::string_view text) {
  std::string upper(text);
  for (char& c : upper) c = ascii_upper(c);
  return upper;
}

void add_once(std::vector<std::string>& list, std::string item) {
  if (std::ranges::find(list, item) == list.end()) list.push_back(std::move(item));
}

std::string_view trim(std::string_view text) {
  const auto blank = [](char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; };
  while (!text.empty() && blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && blank(text.back())) text.remove_suffix(1);
  return text;
}

std::vector<std::string_view> split_list(std::string_view text, char separator) {
  std::vector<std::string_view> items;
  while (!text.empty()) {
    const std::string_view item = text.substr(0, text.find(separator));
    if (!trim(item).empty()) items.push_back(trim(item));
    text.remove_prefix(std::min(text.size(), item.size() + 1));
  }
  return items;
}

std::optional<std::uint64_t> parse_unsigned(std::string_view text) {
  std::uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end()) return std::nullopt;
  return value;
}

bool glob_matches(std::string_view pattern, std::string_view text) {
  std::size_t p = 0;
  std::size_t t = 0;
  std::size_t after_star = std::string_view::npos;
  std::size_t star_end = 0;
  while (t < text.size()) {
    if (p < pattern.size() && pattern[p] == '*') {
      after_star = ++p;
      star_end = t;
    } else if (p < pattern.size() && (pattern[p] == '?' || pattern[p] == text[t])) {
      ++p;
      ++t;
    } else if (after_star != std::string_view::npos) {
      p = after_star;
      t = ++star_end;
    } else {
      return false;
    }
  }
  return pattern.find_first_not_of('*', p) == std::string_view::npos;
}

std::string to_base64(std::string_view bytes) { return convert_groups(bytes, 3, 4, EVP_EncodeBlock); }

std::optional<std::string> from_base64(std::string_view text) {
  while (text.ends_with('=')) text.remove_suffix(1);
  if (text.size() % 4 == 1) return std::nullopt;
  // OpenSSL wants whole groups, and would let blanks at either end and an `=` anywhere pass.
  std::string standard((text.size() + 3) / 4 * 4, 'A');
  std::transform(text.begin(), text.end(), standard.begin(),
                 [](char c) { return standard_digits[static_cast<unsigned char>(c)]; });
  if (standard.find('\0') != std::string::npos) return std::nullopt;
  std::string bytes = convert_groups(standard, 4, 3, EVP_DecodeBlock);
  bytes.resize(text.size() * 3 / 4);
  return bytes;
}

std::string to_base64url(std::string_view bytes) {
  std::string text = to_base64(bytes);
  std::replace(text.begin(), text.end(), '+', '-');
  std::replace(text.begin(), text.end(), '/', '_');
  std::erase(text, '=');
  return text;
}

std::string percent_decode(std::string_view text) {
  std::string decoded;
  decoded.reserve(text.size());
  for (std::size_t i = 0; i < text.size(); ++i) {
    unsigned char byte = 0;
    const bool escape = text[i] == '%' && i + 2 < text.size() &&
                        std::from_chars(&text[i + 1], &text[i + 1] + 2, byte, 16).ptr == &text[i + 1] + 2;
    decoded += escape ? static_cast<char>(byte) : text[i];
    if (escape) i += 2;
  }
  return decoded;
}

std::string hex_escaped(std::string_view text, const Alphabet& plain, std::string_view mark, bool in_capitals) {
  const std::string_view hex = in_capitals ? "0123456789ABCDEF" : "0123456789abcdef";
  std::string escaped;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    plain.has(c) ? escaped += c : escaped.append(mark).append({hex[byte >> 4], hex[byte & 15]});
  }
  return escaped;
}

std::size_t character_start(std::string_view text, std::size_t at) {
  const std::size_t earliest = at < 3 ? 0 : at - 3;
  while (at > earliest && at < text.size() && (text[at] & 0xC0) == 0x80) --at;
  return at;
}

bool is_utf8(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::size_t length = starts_with_ascii_word(bytes) ? sizeof(std::uint64_t) : character_length(bytes);
    if (length == 0) return false;
    bytes.remove_prefix(length);
  }
  return true;
}

std::string printable(std::string_view bytes) {
  if (std::all_of(bytes.begin(), bytes.end(), [](char c) { return c >= ' ' && c <= '~' && c != '\\'; }))
    return std::string(bytes);
  std::string text;
  while (!bytes.empty()) {
    const auto lead = static_cast<unsigned char>(bytes[0]);
    const std::size_t length = character_length(bytes);
    const bool c1_control = length == 2 && lead == 0xC2 && static_cast<unsigned char>(bytes[1]) < 0xA0;
    if (length == 0 || lead < 0x20 || lead == 0x7F || c1_control) {
      const char* escape = short_escape(bytes[0]);
      text += escape != nullptr ? escape : fmt::format("\\x{:02x}", lead);
      bytes.remove_prefix(1);
    } else {
      text += bytes.substr(0, length);
      bytes.remove_prefix(length);
    }
  }
  return with_reordering_escaped(text);
}

std::string json_string(std::string_view bytes) {
  std::string text = "\"";
  while (!bytes.empty()) {
    const auto lead = static_cast<unsigned char>(bytes[0]);
    const std::size_t length = character_length(bytes);
    if (length == 0 || lead < 0x20 || lead == 0x7F) {
      const char* escape = short_escape(bytes[0]);
      text += escape != nullptr ? escape : fmt::format("\\u{:04x}", lead);
    } else {
      if (lead == '"' || lead == '\\') text += '\\';
      text += bytes.substr(0, length);
    }
    bytes.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return text += '"';
}

std::string shell_quote(std::string_view text) {
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? std::string_view("'\\''") : std::string_view(&c, 1);
  return word += '\'';
}

std::string iso_time(std::uint64_t unix_ns) {
  const auto seconds = static_cast<std::time_t>(whole_seconds(unix_ns));
  std::tm utc{};
  gmtime_r(&seconds, &utc);
  std::array<char, 32> text{};
  const std::size_t size = std::strftime(text.data(), text.size(), "%Y-%m-%dT%H:%M:%S", &utc);
  return fmt::format("{}.{:03}Z", std::string_view(text.data(), size), unix_ns / 1'000'000 % 1000);
}

std::string json_escaped(std::string_view bytes) {
  const std::string quoted = json_string(bytes);
  return quoted.substr(1, quoted.size() - 2);
}

std::string markup_escaped(std::string_view text) {
  constexpr std::string_view special = "&<>\"'";
  constexpr std::array entities = {"&amp;", "&lt;", "&gt;", "&quot;", "&#39;"};
  std::string escaped;
  for (const char c : text) {
    const std::size_t kind = special.find(c);
    escaped += kind == std::string_view::npos ? std::string_view(&c, 1) : entities.at(kind);
  }
  return escaped;
}

}  // namespace ouli
