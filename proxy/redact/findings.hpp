#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/base/alphabet.hpp"
#include "proxy/redact/sighting.hpp"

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
  packed,   ///< the same for a string of MessagePack, with its header
};

/// How a secret lies in base64.
struct Base64Place {
  int alignment = -1;  ///< in the groups of three bytes; -1 for plain text
  char before = '\0';  ///< the digits that it shares with its neighbours
  char after = '\0';
};

struct Span {
  std::size_t begin = 0;
  std::size_t end = 0;
  std::size_t length = 0;  ///< of the secret with its escapes undone
  Reason reason;
  Form form = Form::word;
  std::string value;
  bool is_learned = false;            ///< the value is to be removed wherever else it stands
  std::optional<std::string> holder;  ///< as in Sighting, where that is not the value
  Base64Place base64;
  std::vector<Span> inner;  ///< where the span is a document in base64: the secrets in `value`, which is its text

  bool in_base64() const { return base64.alignment >= 0; }
};

/// What a text is for, as far as its format says.
enum class Content {
  data,     ///< its names and values are a program's
  prose,    ///< a page or a script, which may only mention a password
  unknown,  ///< prose, unless its first bytes show otherwise
  source,   ///< a program or its manual, whose examples look like the real thing
  archive,  ///< no name counts
};

/// What a request's method and URL say of its answer.
struct UrlClues {
  bool is_read = false;
  bool is_public = false;     ///< it asks for a public key
  bool is_of_engine = false;  ///< its path is the usual one of a Vault engine that stores no text of its users
};

/// One text under search, and what was found in it.
struct Search {
  std::string_view text;
  bool request = false;
  bool complete = true;  ///< false where more text may follow
  bool form = false;     ///< the text is a query or a form, so only `&` ends a value
  bool json = false;
  bool binary = false;  ///< a replacement must be as long as what it replaces
  bool packed = false;  ///< it may be MessagePack
  bool protobuf = false;
  bool markup = false;
  bool yaml = false;
  bool is_message = false;
  bool is_unescaped = false;  ///< it was inside a string of another text
  bool in_base64 = false;
  bool is_exempt = false;  ///< only known secrets count
  Content content = Content::data;
  std::uint32_t stores = 0;  ///< a bit for each of store_fields that the request's URL points to
  UrlClues clues;
  std::string_view place;  ///< as in Sighting
  std::vector<Span> spans;
  std::size_t undecided = nowhere;  ///< from here on, the text still to come decides

  /// Settles what an unknown content is, if these first bytes tell.
  void look_at_start(std::string_view start);
  /// Whether a URL at `at` stands among words, and is not the whole of a value.
  bool is_amid_words(std::size_t at) const;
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
    spans.push_back({begin, end, value.size(), reason, numeral ? Form::numeral : Form::word, std::string(value), true});
  }
  void add(std::size_t begin, std::size_t end, Reason reason) { add(begin, end, reason, between(begin, end)); }
};

}  // namespace ouli::redact
