#pragma once

#include "proxy/redact/rules.hpp"

// Secrets that are known by their name: in JSON, queries, forms, multipart bodies and XML.
namespace ouli::redact {

/// The bytes that may come before and after the name of a field.
inline constexpr std::string_view name_openers = "\"?&#;\n<[";
inline constexpr std::string_view name_closers = "\"=]>";

/// Marks the value of the field whose name ends at `name_end`, and returns where the search goes on.
std::size_t find_field(const RedactScope& scope, Search& search, std::size_t name_end);

/// Marks the value of a credential, which reads `value` once its escapes are undone. In an answer, a JWT loses only its
/// signature; returns false where the value is left to the search for shapes.
bool mark_credential(Search& search, std::size_t begin, std::size_t end, NameVerdict verdict, std::string_view value);

}  // namespace ouli::redact
