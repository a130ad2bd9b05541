#pragma once

#include <algorithm>
#include <array>
#include <string_view>

namespace ouli {

/// No run is followed further than this unless the caller asks.
inline constexpr std::size_t longest_run = 1 << 20;

/// A set of bytes.
class Alphabet {
 public:
  constexpr explicit Alphabet(std::string_view members) { add(members); }
  constexpr Alphabet with(std::string_view members) const { return Alphabet(*this).add(members); }
  /// Every byte that is neither a member nor a control character.
  consteval Alphabet others() const {
    Alphabet rest("");
    for (std::size_t byte = ' '; byte < has_.size(); ++byte) rest.has_[byte] = !has_[byte];
    return rest;
  }

  constexpr bool has(char c) const { return has_[static_cast<unsigned char>(c)]; }
  constexpr bool has_all(std::string_view text) const { return run_end(text, 0, text.size()) == text.size(); }
  constexpr bool has_any(std::string_view text) const {
    return std::ranges::any_of(text, [this](char c) { return has(c); });
  }
  /// The end of the run of at most `most` members that starts at `at`.
  constexpr std::size_t run_end(std::string_view text, std::size_t at, std::size_t most = longest_run) const {
    const std::size_t limit = std::min(text.size(), at + most);
    while (at < limit && has(text[at])) ++at;
    return at;
  }
  /// The start of the run of at most `most` members that ends at `at`.
  constexpr std::size_t run_start(std::string_view text, std::size_t at, std::size_t most) const {
    const std::size_t limit = at - std::min(at, most);
    while (at > limit && has(text[at - 1])) --at;
    return at;
  }

 private:
  constexpr Alphabet& add(std::string_view members) {
    for (const char c : members) has_[static_cast<unsigned char>(c)] = true;
    return *this;
  }

  std::array<bool, 256> has_{};
};

inline constexpr Alphabet digits("0123456789");
inline constexpr Alphabet hex_digits = digits.with("abcdefABCDEF");
inline constexpr Alphabet capitals_and_digits = digits.with("ABCDEFGHIJKLMNOPQRSTUVWXYZ");
inline constexpr Alphabet alphanumerics = capitals_and_digits.with("abcdefghijklmnopqrstuvwxyz");
inline constexpr Alphabet token_bytes = alphanumerics.with("-_");
inline constexpr Alphabet base64_bytes = token_bytes.with("+/");
inline constexpr Alphabet blanks(" \t\r\n");

}  // namespace ouli
