#pragma once

#include <string_view>

#include "ouli/message.hpp"
#include "src/text/json.hpp"

namespace ouli::interchange {

/// Headers in any shape that a tool gives them: a mapping of names to values or to lists of values, or a list of
/// `{name, value}`, of pairs, of whole lines, or of names and values in turn. Pseudo-headers are left out.
Headers listed_headers(const Json& listed);
/// One value, or a list of them.
void add_header_values(Headers& headers, std::string_view name, const Json& values);
/// Several tools put the values of a repeated header on lines.
void add_header_lines(Headers& headers, std::string_view name, std::string_view values);
/// From `HTTP/1.1`, `1.1`, `h2` and the like.
HttpVersion version_named(std::string_view name);

}  // namespace ouli::interchange
