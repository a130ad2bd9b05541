#include "proxy/redact/unescape.hpp"

#include <charconv>
#include <cstdint>
#include <optional>

#include "proxy/redact/findings.hpp"

namespace ouli::redact {
namespace {

constexpr std::string_view escape_starts = "\\%&\n";
/// Encoders wrap base64 at 60, 64 or 76 columns.
constexpr std::size_t min_wrapped_line = 60;

struct Escape {
  std::size_t size = 0;  ///< in the source; 0 where there is no escape
  bool cut_short = false;
  std::uint8_t length = 0;
  std::array<char, 4> bytes{};
};

constexpr Escape cut_short{.cut_short = true};

Escape byte_escape(std::size_t size, char byte) { return {size, false, 1, {byte}}; }

Escape character_escape(std::size_t size, std::uint32_t code) {
  if (code < 0x80) return byte_escape(size, static_cast<char>(code));
  if (code > 0x10FFFF) return {};
  Escape escape{size, false, static_cast<std::uint8_t>(code < 0x800 ? 2 : code < 0x10000 ? 3 : 4)};
  for (std::size_t i = escape.length - 1; i > 0; --i, code >>= 6)
    escape.bytes[i] = static_cast<char>(0x80 | (code & 63));
  escape.bytes[0] = static_cast<char>((0xF00U >> escape.length) | code);
  return escape;
}

std::uint32_t number_in(std::string_view text, int base) {
  std::uint32_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number, base);
  return number;
}

Escape percent_escape(std::string_view text) {
  const std::size_t end = hex_digits.run_end(text, 1, 2);
  if (end == 3) return byte_escape(3, static_cast<char>(number_in(text.substr(1, 2), 16)));
  return end == text.size() ? cut_short : Escape{};
}

/// `\uXXXX`, or two of those for a surrogate pair.
Escape unicode_escape(std::string_view text) {
  const std::size_t end = hex_digits.run_end(text, 2, 4);
  if (end < 6) return end == text.size() ? cut_short : Escape{};
  const std::uint32_t high = number_in(text.substr(2, 4), 16);
  if (high >> 10 == 0xD800 >> 10 && std::string_view("\\u").starts_with(text.substr(6, 2))) {
    if (text.size() < 12) return text.size() <= 8 || hex_digits.has_all(text.substr(8)) ? cut_short : Escape{};
    const std::uint32_t low = number_in(text.substr(8, 4), 16);
    if (low >> 10 == 0xDC00 >> 10) return character_escape(12, 0x10000 + ((high & 0x3FF) << 10) + (low & 0x3FF));
  }
  return character_escape(6, high);
}

Escape backslash_escape(std::string_view text) {
  if (text.size() < 2) return cut_short;
  if (text[1] == 'u') return unicode_escape(text);
  constexpr std::string_view written = "\"n\\/rtbf'";
  constexpr std::string_view meant = "\"\n\\/\r\t\b\f'";
  const auto* found = std::find(written.begin(), written.end(), text[1]);
  return found == written.end() ? Escape{} : byte_escape(2, meant[found - written.begin()]);
}

Escape entity_escape(std::string_view text) {
  static constexpr Alphabet name_bytes = alphanumerics.with("#");
  const std::size_t end = name_bytes.run_end(text, 1, 8);
  if (end == text.size()) return cut_short;
  if (text[end] != ';') return {};
  const std::string_view name = text.substr(1, end - 1);
  if (name.starts_with('#')) {
    const bool hex = name.starts_with("#x") || name.starts_with("#X");
    const std::uint32_t code = number_in(name.substr(hex ? 2 : 1), hex ? 16 : 10);
    return code == 0 ? Escape{} : character_escape(end + 1, code);
  }
  static constexpr std::array<std::string_view, 5> names = {"amp", "quot", "apos", "lt", "gt"};
  const auto* found = std::find(names.begin(), names.end(), name);
  return found == names.end() ? Escape{} : byte_escape(end + 1, "&\"'<>"[found - names.begin()]);
}

/// Whether the escape at `at` is a blank whose letter neither hides the start of a token or field, nor breaks up a key.
bool is_idle_blank(std::string_view text, std::size_t at) {
  static constexpr Alphabet blank_letters("nrt");
  static constexpr Alphabet encoded_bytes = base64_bytes.with(".");
  constexpr std::size_t long_word = 14;
  if (text[at] != '\\' || at + 2 >= text.size() || !blank_letters.has(text[at + 1])) return false;
  const std::size_t end = encoded_bytes.run_end(text, at + 2, long_word);
  if (end == at + 2 + long_word || end == text.size() || text[end] == '=' || text[end] == ':') return false;
  const std::size_t start = base64_bytes.run_start(text, at, min_wrapped_line);
  return at - start < min_wrapped_line && (at == start || text[at - 1] != '-');
}

/// Finds the escapes of a text from left to right.
class EscapeFinder {
 public:
  EscapeFinder(std::string_view text, bool complete) : text_(text), complete_(complete) {
    for (std::size_t i = 0; i < next_.size(); ++i) next_[i] = text.find(escape_starts[i]);
  }

  /// Moves `at` to the next escape.
  std::optional<Escape> next(std::size_t& at) {
    for (;; ++at) {
      std::size_t nearest = nowhere;
      for (std::size_t i = 0; i < next_.size(); ++i) {
        if (next_[i] < at) next_[i] = text_.find(escape_starts[i], at);
        nearest = std::min(nearest, next_[i]);
      }
      if (nearest == nowhere) return std::nullopt;
      at = nearest;
      const Escape escape = read(at);
      if (escape.size > 0 || (escape.cut_short && !complete_)) return escape;
    }
  }

 private:
  Escape read(std::size_t& at) const {
    if (text_[at] == '\\') return backslash_escape(text_.substr(at));
    if (text_[at] == '%') return percent_escape(text_.substr(at));
    if (text_[at] == '&') return entity_escape(text_.substr(at));
    const std::size_t line_end = at > 0 && text_[at - 1] == '\r' ? at - 1 : at;
    if (line_end - base64_bytes.run_start(text_, line_end, min_wrapped_line) < min_wrapped_line) return {};
    if (at + 1 < text_.size() && !base64_bytes.has(text_[at + 1])) return {};
    // A multipart boundary is no further line of base64.
    if (text_.substr(at + 1).starts_with("--")) return {};
    const Escape escape = at + 1 == text_.size() || text_.substr(at + 1) == "-" ? cut_short : Escape{at + 1 - line_end};
    if (escape.size > 0 || !complete_) at = line_end;
    return escape;
  }

  std::string_view text_;
  bool complete_;
  std::array<std::size_t, escape_starts.size()> next_{};
};

}  // namespace

Unescaped::Unescaped(std::string_view source, bool complete, BlankHandling wanted) {
  EscapeFinder finder(source, complete);
  std::size_t copied = 0;
  std::size_t part_end = 0;  // at the quote that ends the open part, or at the end of the source
  bool open = false;
  const auto close_part = [&] {
    text_.append(source.substr(copied, part_end - copied));
    if (part_end < source.size()) text_.push_back('\0');
    open = false;
  };
  const auto next_quote = [&](std::size_t from) { return std::min(source.find('"', from), source.size()); };
  std::size_t at = 0;
  for (auto escape = finder.next(at); escape; escape = finder.next(at += escape->size)) {
    if (open && part_end < at) close_part();
    if (!open) {
      if (wanted == BlankHandling::beside_tokens && is_idle_blank(source, at)) continue;
      copied = source.substr(0, at).rfind('"') + 1;
      steps_.push_back({text_.size(), 0, copied, copied});
      part_end = next_quote(at);
      open = true;
    }
    text_.append(source.substr(copied, at - copied));
    if (escape->cut_short) {
      unfinished_ = at;
      return;
    }
    copied = at + escape->size;
    if (part_end < copied) part_end = next_quote(copied);
    steps_.push_back({text_.size(), escape->length, at, copied});
    text_.append(escape->bytes.data(), escape->length);
  }
  if (open) close_part();
}

const Unescaped::Step& Unescaped::step_at(std::size_t index) const {
  return *(std::partition_point(steps_.begin(), steps_.end(), [&](const Step& step) { return step.index <= index; }) -
           1);
}

std::size_t Unescaped::source_begin(std::size_t index) const {
  const Step& step = step_at(index);
  return index < step.index + step.length ? step.begin : step.end + (index - step.index - step.length);
}

std::size_t Unescaped::source_end(std::size_t index) const {
  const Step& step = step_at(index - 1);
  return index <= step.index + step.length ? step.end : step.end + (index - step.index - step.length);
}

bool may_hold_escape(std::string_view text) {
  static constexpr Alphabet starts(escape_starts);
  bool found = false;
  for (const char c : text) found |= starts.has(c);
  return found;
}

std::string json_unescaped(std::string_view text) {
  std::string value;
  for (std::size_t at = text.find('\\'); at != nowhere; at = text.find('\\')) {
    const Escape escape = backslash_escape(text.substr(at));
    value.append(text.substr(0, escape.size > 0 ? at : at + 1)).append(escape.bytes.data(), escape.length);
    text.remove_prefix(at + std::max<std::size_t>(escape.size, 1));
  }
  return value.append(text);
}

bool follows_backslash(std::string_view text, std::size_t index) {
  static constexpr Alphabet backslash("\\");
  return (index - backslash.run_start(text, index, index)) % 2 == 1;
}

}  // namespace ouli::redact
