// Names and globs in rules. A rule in another tool's notation would never apply, and so leak a secret or call the
// origin in silence. Each parser throws Failure (invalid) for such a spelling, and names the one that works.
//
// A backslash before a punctuation mark says that the request really has that mark. The result has no such backslash.
#pragma once

#include <string>
#include <string_view>

namespace ouli {

std::string parse_host_glob(std::string_view text);
std::string parse_path_glob(std::string_view text);
std::string parse_header_name(std::string_view text);
/// Redaction also takes a space for a hyphen.
std::string parse_redacted_header(std::string_view text);
/// Of a query or a form.
std::string parse_field_name(std::string_view text);
/// Redaction knows `user[pin]` by its last part.
std::string parse_redacted_field(std::string_view text);
std::string parse_field_glob(std::string_view text);
std::string parse_json_key(std::string_view text);
std::string parse_json_pointer(std::string_view text);
std::string parse_kept_glob(std::string_view text);
/// Leaves backslashes and the syntax to RE2.
std::string parse_pattern(std::string_view text);

}  // namespace ouli
