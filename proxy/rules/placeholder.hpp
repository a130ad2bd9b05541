#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

// What stands where a secret stood. In the text of a request it is the bare word, so that credentials of any length
// give one fingerprint. In answers and in binary data it is padded to the secret's length, so that a client which sends
// it back, in whatever encoding, sends as many bytes as it did when it was recorded. In an answer the padding also
// spells the secret's number within its recording, in base three with the lowest digit first.
namespace ouli {

inline constexpr std::string_view placeholder = "REDACTED";
inline constexpr std::string_view placeholder_digits = "XYZ";
inline constexpr char placeholder_padding = placeholder_digits[0];

/// Whether the whole value is a placeholder, bare or padded.
constexpr bool is_placeholder(std::string_view value) {
  return value.starts_with(placeholder) &&
         value.find_first_not_of(placeholder_digits, placeholder.size()) == std::string_view::npos;
}

constexpr bool holds_placeholder(std::string_view text) { return text.find(placeholder) != std::string_view::npos; }

/// Where the placeholder that starts at `at` ends.
constexpr std::size_t placeholder_end(std::string_view text, std::size_t at) {
  return std::min(text.find_first_not_of(placeholder_digits, at + placeholder.size()), text.size());
}

/// The number of the first placeholder in the text.
constexpr std::optional<std::uint32_t> placeholder_number(std::string_view text) {
  const std::size_t at = text.find(placeholder);
  if (at == std::string_view::npos) return std::nullopt;
  std::uint32_t number = 0;
  for (std::size_t end = placeholder_end(text, at); end > at + placeholder.size(); --end) {
    number = number * 3 + static_cast<std::uint32_t>(text[end - 1] - placeholder_padding);
  }
  return number;
}

/// Replaces each placeholder for which `edit(text before it, placeholder)` gives a text. Nothing where it gives none.
template <typename Edit>
std::optional<std::string> with_placeholders(std::string_view text, const Edit& edit) {
  std::string edited;
  std::size_t copied = 0;
  for (std::size_t at = 0; (at = text.find(placeholder, at)) != text.npos; at = placeholder_end(text, at)) {
    const std::size_t end = placeholder_end(text, at);
    const std::optional<std::string> value = edit(text.substr(0, at), text.substr(at, end - at));
    if (!value) continue;
    edited.append(text.substr(copied, at - copied)).append(*value);
    copied = end;
  }
  return copied == 0 ? std::nullopt : std::optional(edited.append(text.substr(copied)));
}

/// Without padding.
inline std::string numbered_placeholder(std::uint32_t number) {
  std::string text(placeholder);
  for (; number != 0; number /= 3) text += placeholder_digits[number % 3];
  return text;
}

/// Padded, or cut, to exactly `length` bytes.
inline std::string placeholder_of_length(std::size_t length, std::uint32_t number = 0) {
  std::string text = numbered_placeholder(number);
  text.resize(length, placeholder_padding);
  return text;
}

/// Stands for a secret of digits only, which may be a JSON number: the word on a telephone's keys, padded with zeros.
inline std::string numeral_placeholder(std::size_t length) {
  std::string text = "73322833";
  text.resize(length, '0');
  return text;
}

}  // namespace ouli
