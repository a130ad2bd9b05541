#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <string_view>
#include <vector>

namespace ouli::redact {

inline constexpr std::size_t nowhere = std::string_view::npos;
/// Shorter values are too likely to be ordinary data somewhere else.
inline constexpr std::size_t min_learned_bytes = 12;
/// Bounds what a stream holds back while it waits for the end of a value.
inline constexpr std::size_t max_value_bytes = 1 << 20;

/// A set of bytes.
class Alphabet {
 public:
  constexpr explicit Alphabet(std::string_view members) { add(members); }
  constexpr Alphabet with(std::string_view members) const { return Alphabet(*this).add(members); }
  /// Every byte that is neither a member nor a control character.
  constexpr Alphabet others() const {
    Alphabet rest("");
    for (std::size_t byte = ' '; byte < has_.size(); ++byte) rest.has_[byte] = !has_[byte];
    return rest;
  }

  constexpr bool has(char c) const { return has_[static_cast<unsigned char>(c)]; }
  constexpr bool has_all(std::string_view text) const { return run_end(text, 0, text.size()) == text.size(); }
  /// The end of the run of at most `most` members that starts at `at`.
  constexpr std::size_t run_end(std::string_view text, std::size_t at, std::size_t most = max_value_bytes) const {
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
inline constexpr Alphabet capitals_and_digits = digits.with("ABCDEFGHIJKLMNOPQRSTUVWXYZ");
inline constexpr Alphabet alphanumerics = capitals_and_digits.with("abcdefghijklmnopqrstuvwxyz");
inline constexpr Alphabet token_bytes = alphanumerics.with("-_");
inline constexpr Alphabet base64_bytes = token_bytes.with("+/");
inline constexpr Alphabet blanks(" \t\r\n");

/// What may stand for a secret without breaking the text around it.
enum class Form {
  word,
  numeral,  ///< digits, because the place may be a JSON number
  zero,     ///< a JSON number in a request, where the length must not count
  given,    ///< Span::replacement
};

/// Why a span is secret, in words that hold none of it: "field" and "access_token", or "GitHub token" alone.
struct Reason {
  std::string_view kind;
  std::string_view name;
};

struct Span {
  std::size_t begin = 0;
  std::size_t end = 0;
  std::size_t length = 0;  ///< of the secret with its escapes undone
  Reason reason;
  Form form = Form::word;
  std::string secret;  ///< to be remembered; may be empty
  std::string replacement;
};

/// One text under search, and what was found in it.
struct Search {
  std::string_view text;
  bool request = false;
  bool complete = true;  ///< false where more text may follow
  bool form = false;     ///< the text is a query or a form, so only `&` ends a value
  bool json = false;
  bool binary = false;  ///< a replacement must be as long as what it replaces
  std::vector<Span> spans;
  std::size_t undecided = nowhere;  ///< from here on, the text still to come decides

  /// Whether something that starts at `begin` and was read up to `end` may go on in the text still to come.
  bool runs_on(std::size_t begin, std::size_t end) {
    if (complete || end < text.size() || end - begin >= max_value_bytes) return false;
    undecided = std::min(undecided, begin);
    return true;
  }
  /// The byte at `at`, or NUL outside the text.
  char at(std::size_t index) const { return index < text.size() ? text[index] : '\0'; }
  std::string_view between(std::size_t begin, std::size_t end) const { return text.substr(begin, end - begin); }

  /// Marks a secret that reads `value` once its escapes are undone.
  void add(std::size_t begin, std::size_t end, Reason reason, std::string_view value) {
    const bool numeral = !request && value.size() >= min_learned_bytes && digits.has_all(value);
    spans.push_back({begin, end, value.size(), reason, numeral ? Form::numeral : Form::word, std::string(value)});
  }
  void add(std::size_t begin, std::size_t end, Reason reason) { add(begin, end, reason, between(begin, end)); }
};

}  // namespace ouli::redact
