#pragma once

#include <cstddef>
#include <string>
#include <string_view>

// What stands where a secret stood. In the text of a request it is the bare word, so that credentials of any length
// give one fingerprint. In answers and in binary data it is padded to the secret's length, so that a client which sends
// it back, in whatever encoding, sends as many bytes as it did when it was recorded.
namespace ouli {

inline constexpr std::string_view placeholder = "REDACTED";
inline constexpr char placeholder_padding = 'X';

/// Whether the whole value is a placeholder, bare or padded.
constexpr bool is_placeholder(std::string_view value) {
  return value.starts_with(placeholder) &&
         value.find_first_not_of(placeholder_padding, placeholder.size()) == std::string_view::npos;
}

constexpr bool holds_placeholder(std::string_view text) { return text.find(placeholder) != std::string_view::npos; }

/// Padded, or cut, to exactly `length` bytes.
inline std::string placeholder_of_length(std::size_t length) {
  std::string text(placeholder);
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
