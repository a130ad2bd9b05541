#pragma once

#include "proxy/redact/rules.hpp"

// Secrets that are known by their name. The bytes around a name say which syntax it is in, and so where its value lies.
namespace ouli::redact {

/// The bytes that may come before and after the name of a field.
inline constexpr std::string_view name_openers = "\"?&#;\n<[";
inline constexpr std::string_view name_closers = "\"=]>:' \t\r\n";
/// Fields whose neighbours or values say whether there is a secret.
inline constexpr std::string_view pointing_names[] = {"name", "value"};

/// Marks the value of the field whose name ends at `name_end`, and returns where the search goes on.
std::size_t find_field(const RedactScope& scope, Search& search, std::size_t name_end);
/// Marks the fields of a form whose names are escaped, as `user%5Bpassword%5D`.
void find_escaped_fields(const RedactScope& scope, Search& search);
/// Marks the credentials among the members of MessagePack maps.
void find_packed_fields(const RedactScope& scope, Search& search);
/// The same for the entries of Protobuf's maps.
void find_map_entries(const RedactScope& scope, Search& search);

}  // namespace ouli::redact
