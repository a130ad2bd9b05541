// The static binary's in_charset(). glibc's iconv loads a module of the system for each charset, which is absent or
// belongs to another libc. Debian's only other converter with a static archive is ICU, whose tables take 31 MB.
#include <algorithm>
#include <boost/endian/conversion.hpp>
#include <boost/locale/encoding_utf.hpp>
#include <ranges>

#include "embedded/charset_table.hpp"
#include "proxy/base/text.hpp"
#include "src/interchange/body_text.hpp"

namespace ouli::interchange {
namespace {

using boost::locale::conv::utf_to_utf;

/// As in iconv, a name that states no byte order asks for a byte-order mark.
template <typename Unit>
std::string in_wide_charset(const std::string& text, std::string_view name) {
  const bool is_big = name.ends_with("be");
  const bool has_mark = !is_big && !name.ends_with("le") && !text.empty();
  std::basic_string<Unit> units = utf_to_utf<Unit>((has_mark ? "\uFEFF" : "") + text);
  for (Unit& unit : units) unit = is_big ? boost::endian::native_to_big(unit) : boost::endian::native_to_little(unit);
  return {reinterpret_cast<const char*>(units.data()), units.size() * sizeof(Unit)};
}

/// charset_tables.py describes the table.
std::optional<std::string> in_table(const std::string& text, std::string_view table) {
  constexpr std::size_t entry_bytes = 4;
  const auto entries = std::views::iota(std::size_t{0}, table.size() / entry_bytes);
  const auto point_of = [&](std::size_t entry) -> char32_t {
    return boost::endian::load_big_u16(reinterpret_cast<const unsigned char*>(&table[entry * entry_bytes]));
  };
  std::string bytes;
  for (const char32_t point : utf_to_utf<char32_t>(text)) {
    const auto found = std::ranges::lower_bound(entries, point, {}, point_of);
    if (found == entries.end() || point_of(*found) != point) return std::nullopt;
    const std::string_view encoded = table.substr(*found * entry_bytes + 2, 2);
    bytes += encoded.substr(encoded[0] == '\0' ? 1 : 0);
  }
  return bytes;
}

}  // namespace

std::optional<std::string> in_charset(std::string text, const std::string& charset) {
  if (!is_utf8(text)) return std::nullopt;
  std::string name = to_lower(charset);
  std::erase_if(name, [](char c) { return !alphanumerics.has(c); });
  if (name == "utf8") return text;
  if (name == "utf16" || name == "utf16le" || name == "utf16be") return in_wide_charset<char16_t>(text, name);
  if (name == "utf32" || name == "utf32le" || name == "utf32be") return in_wide_charset<char32_t>(text, name);
  std::string_view aliases = embedded::charset_table("aliases").value();
  const std::size_t line = aliases.find('\n' + name + ' ');
  if (line == std::string_view::npos) return std::nullopt;
  aliases.remove_prefix(line + name.size() + 2);
  return in_table(text, embedded::charset_table(aliases.substr(0, aliases.find('\n'))).value());
}

}  // namespace ouli::interchange
