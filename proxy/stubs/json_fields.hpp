#pragma once

#include <optional>
#include <string>
#include <string_view>

// What rules do with JSON. Every text must have passed formats::is_json(); values keep their spelling.
namespace ouli::stubs {

/// Whether `document` has all the fields of `wanted`, at any depth. A string is a pattern for value_fits(), a list
/// must have the same length, and a key of the top object that starts with a slash is a JSON pointer.
/// Where `is_exact`, an object has no other members, and no key is a pointer.
bool has_fields(std::string_view document, std::string_view wanted, bool is_exact = false);

/// The value at a path such as `items.0.id`.
std::optional<std::string_view> value_at(std::string_view document, std::string_view dotted_path);

/// Applies a merge patch (RFC 7386). Members stay in their order.
std::string merge_patched(std::string_view document, std::string_view patch);

}  // namespace ouli::stubs
