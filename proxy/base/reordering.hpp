#pragma once

#include <string>
#include <string_view>

namespace ouli {

/// Writes the characters that reorder the text around them, U+202A to U+202E and U+2066 to U+2069, as `\u202e`.
/// Inside a string of JSON or TOML that means the same.
std::string with_reordering_escaped(std::string_view text);

}  // namespace ouli
