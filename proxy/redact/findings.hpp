#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/base/alphabet.hpp"

namespace ouli::redact {

inline constexpr std::size_t nowhere = std::string_view::npos;
/// Shorter values are too likely to be ordinary data somewhere else.
inline constexpr std::size_t min_learned_bytes = 12;
/// Bounds what a stream holds back while it waits for the end of a value.
inline constexpr std::size_t max_value_bytes = longest_run;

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
