// iconv for the static binary; the linker puts it in the place of glibc's. That one loads a module of the system for
// each charset, which is absent or belongs to another libc, and Debian has no other iconv as a static archive.
#include <iconv.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cctype>
#include <cerrno>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "embedded/charset_table.hpp"

namespace {

constexpr char32_t last_point = 0x10FFFF;
constexpr char32_t high_surrogates = 0xD800;
constexpr char32_t low_surrogates = 0xDC00;
constexpr char32_t byte_order_mark = 0xFEFF;
constexpr std::size_t table_entry = 4;

bool is_surrogate(char32_t point) { return point >= high_surrogates && point < 0xE000; }

struct Charset {
  std::size_t unit = 1;  ///< in bytes: 1 for UTF-8 and for tables
  bool big_endian = true;
  bool has_mark = false;                ///< the name states no byte order, and the text has not begun
  std::vector<std::string_view> table;  ///< the entries that charset_tables.py wrote; empty for Unicode

  char32_t number(std::string_view bytes) const {
    char32_t value = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
      value = value << 8 | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
    }
    return value;
  }
  std::string bytes(char32_t value) const {
    std::string text(unit, '\0');
    for (std::size_t i = 0; i < unit; ++i) text[big_endian ? unit - 1 - i : i] = static_cast<char>(value >> 8 * i);
    return text;
  }
};

std::optional<Charset> charset_named(std::string_view given) {
  std::string name;
  for (const unsigned char c : given) {
    if (std::isalnum(c) != 0) name += static_cast<char>(std::tolower(c));
  }
  if (name == "utf8") return Charset{};
  for (const std::size_t unit : {2, 4}) {
    const std::string stem = "utf" + std::to_string(8 * unit);
    if (name == stem || name == stem + "le" || name == stem + "be") {
      return Charset{.unit = unit, .big_endian = name.ends_with("be"), .has_mark = name == stem};
    }
  }
  std::string_view aliases = ouli::embedded::charset_table("aliases").value();
  const std::size_t line = aliases.find('\n' + name + ' ');
  if (line == std::string_view::npos) return std::nullopt;
  aliases.remove_prefix(line + name.size() + 2);
  const std::string_view table = ouli::embedded::charset_table(aliases.substr(0, aliases.find('\n'))).value();
  Charset charset;
  for (std::size_t at = 0; at < table.size(); at += table_entry) charset.table.push_back(table.substr(at, table_entry));
  return charset;
}

/// The first character of a text, or the errno of why there is none.
struct Decoded {
  char32_t point = 0;
  std::size_t size = 0;
  int error = 0;
};

Decoded decode_utf8(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return {lead, 1};
  const auto size = static_cast<std::size_t>(std::countl_one(lead));
  if (size < 2 || size > 4) return {.error = EILSEQ};
  char32_t point = lead & (0x7FU >> size);
  for (std::size_t i = 1; i < size; ++i) {
    if (i == text.size()) return {.error = EINVAL};
    if ((text[i] & 0xC0) != 0x80) return {.error = EILSEQ};
    point = point << 6 | (text[i] & 0x3F);
  }
  constexpr std::array<char32_t, 5> least = {0, 0, 0x80, 0x800, 0x10000};
  return {point, size, point < least.at(size) ? EILSEQ : 0};
}

Decoded decode_wide(const Charset& charset, std::string_view text) {
  if (text.size() < charset.unit) return {.error = EINVAL};
  const char32_t first = charset.number(text.substr(0, charset.unit));
  if (charset.unit == 4 || !is_surrogate(first) || first >= low_surrogates) return {first, charset.unit};
  if (text.size() < 4) return {.error = EINVAL};
  const char32_t second = charset.number(text.substr(2, 2));
  if (!is_surrogate(second) || second < low_surrogates) return {.error = EILSEQ};
  return {0x10000 + ((first - high_surrogates) << 10) + (second - low_surrogates), 4};
}

std::string_view bytes_of_entry(std::string_view entry) { return entry.substr(entry[2] == '\0' ? 3 : 2); }

Decoded decode(const Charset& charset, std::string_view text) {
  if (charset.unit > 1) return decode_wide(charset, text);
  if (charset.table.empty()) return decode_utf8(text);
  int error = EILSEQ;
  for (const std::string_view entry : charset.table) {
    const std::string_view bytes = bytes_of_entry(entry);
    if (text.starts_with(bytes)) return {charset.number(entry.substr(0, 2)), bytes.size()};
    if (bytes.starts_with(text)) error = EINVAL;
  }
  return {.error = error};
}

/// Empty where the charset lacks the character.
std::string encode(const Charset& charset, char32_t point) {
  if (point > last_point || is_surrogate(point)) return {};
  if (!charset.table.empty()) {
    const auto& entries = charset.table;
    const auto point_of = [&](std::string_view entry) { return charset.number(entry.substr(0, 2)); };
    const auto found = std::ranges::lower_bound(entries, point, {}, point_of);
    return found != entries.end() && point_of(*found) == point ? std::string(bytes_of_entry(*found)) : std::string();
  }
  if (charset.unit == 2 && point > 0xFFFF) {
    return charset.bytes(high_surrogates + ((point - 0x10000) >> 10)) + charset.bytes(low_surrogates + (point & 0x3FF));
  }
  if (charset.unit > 1 || point < 0x80) return charset.bytes(point);
  std::string text;
  for (; point > (0x3FU >> text.size()); point >>= 6) text.insert(0, 1, static_cast<char>(0x80 | (point & 0x3F)));
  return static_cast<char>(0xFF80U >> text.size() | point) + text;
}

struct Converter {
  /// Converts one character, and gives 0 or an errno.
  int step(char*& input, std::size_t& unread, char*& output, std::size_t& room) {
    const std::string_view text(input, unread);
    if (from.has_mark && unread >= from.unit)
      from.big_endian = Charset{}.number(text.substr(0, from.unit)) == byte_order_mark;
    const Decoded character = decode(from, text);
    if (character.error != 0) return character.error;
    std::string bytes;
    if (!from.has_mark || character.point != byte_order_mark) {
      bytes = encode(to, character.point);
      if (bytes.empty()) return EILSEQ;
      if (to.has_mark) bytes.insert(0, encode(to, byte_order_mark));
      if (bytes.size() > room) return E2BIG;
      to.has_mark = false;
    }
    from.has_mark = false;
    output = std::copy(bytes.begin(), bytes.end(), output);
    room -= bytes.size();
    input += character.size;
    unread -= character.size;
    return 0;
  }

  Charset to;
  Charset from;
};

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming,performance-no-int-to-ptr): the linker's names
extern "C" iconv_t __wrap_iconv_open(const char* to, const char* from) {
  const std::optional<Charset> target = charset_named(to);
  const std::optional<Charset> source = charset_named(from);
  if (target && source) return new Converter{*target, *source};
  errno = EINVAL;
  return reinterpret_cast<iconv_t>(-1);
}

extern "C" std::size_t __wrap_iconv(iconv_t converter, char** input, std::size_t* unread, char** output,
                                    std::size_t* room) {
  while (input != nullptr && *input != nullptr && *unread > 0) {
    if (const int error = static_cast<Converter*>(converter)->step(*input, *unread, *output, *room); error != 0) {
      errno = error;
      return static_cast<std::size_t>(-1);
    }
  }
  return 0;
}

extern "C" int __wrap_iconv_close(iconv_t converter) {
  delete static_cast<Converter*>(converter);
  return 0;
}
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming,performance-no-int-to-ptr)
