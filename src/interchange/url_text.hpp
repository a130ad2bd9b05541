#pragma once

#include <string>
#include <string_view>

namespace ouli::interchange {

/// Percent-encodes what no client sends raw: spaces, control characters and all beyond ASCII.
std::string encode_as_sent(std::string_view url);
/// Percent-encodes all that RFC 3986 does not allow in a path and query.
std::string encode_strictly(std::string_view target);
/// For a path that a tool wrote decoded.
std::string encode_path(std::string_view path);
/// Appends `name=value` to a query or a form, both percent-encoded.
void append_parameter(std::string& query, std::string_view name, std::string_view value);

}  // namespace ouli::interchange
