#pragma once

#include "proxy/redact/rules.hpp"

// Whether the value of a field is a secret: by its name, its look, the text around it, and who sent it.
namespace ouli::redact {

inline constexpr std::size_t min_opaque_bytes = 8;
inline constexpr std::size_t min_weak_bytes = 16;

/// How sure it is that a name and a value are a field at all.
enum class Setting {
  prose,   ///< somewhere in a page, a script or a sentence
  quoted,  ///< the same, with the value in quotes
  line,    ///< alone on a line, as a header or a variable is
  data,    ///< a field of the body's format, of a URL or of a connection string
};

struct NamedSpan {
  std::size_t begin = 0;
  std::size_t end = 0;
  std::string_view value;  ///< with its escapes undone
  NameVerdict name;
  Setting setting = Setting::data;
  bool in_head_or_query = false;
};

/// Marks the value if it is a secret. In an answer, a JWT loses only its signature; false where the value is left to
/// the search for shapes.
bool mark_credential(const RedactScope& scope, Search& search, NamedSpan field);
bool is_scheme(std::string_view word);
/// The length of `Bearer ` or its like at the start of a value; 0 for none.
std::size_t scheme_length(std::string_view value);
/// The token in `Splunk TOKEN` or `token="TOKEN"`, which a login gave out alone; else the whole value.
std::string_view token_in(std::string_view authorization);

}  // namespace ouli::redact
