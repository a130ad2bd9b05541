#pragma once

#include <string>
#include <string_view>
#include <vector>

// Finds where the values of a JSON text stand, which Boost.JSON does not tell, so that one can be shown or replaced
// as it was written. The text must have passed is_json().
namespace ouli::formats {

bool is_json(std::string_view text, std::size_t max_depth);

struct JsonChild {
  std::string step;  ///< the key, or the index
  std::string_view value;
};

/// The members of an object or the elements of an array, in order; nothing for any other value.
std::vector<JsonChild> json_children(std::string_view value);
/// Whether a member is a credential that was redacted or left blank.
bool counts_as_absent(const JsonChild& member);

/// The text of a string value, without its quotes and escapes.
std::string json_unquoted(std::string_view value);

}  // namespace ouli::formats
