#pragma once

#include <string>
#include <string_view>

#include "ouli/message.hpp"

// The stored form of heads and trailers, which is also their HTTP/1.1 form. The readers here take only what the
// writers here produce; bytes from a socket go through the HTTP parser.
namespace ouli {

/// What append_fields() adds.
std::size_t fields_size(const Headers& headers);
/// Appends a `name: value` line, ended by CRLF, per header.
void append_fields(std::string& out, const Headers& headers);
std::string fields_text(const Headers& headers);
Headers fields_from_text(std::string_view text);

/// `HTTP/1.1 200 OK`, the fields and the empty line.
std::string head_text(const ResponseHead& head);
/// Throws Failure (corrupt) on anything else.
ResponseHead head_from_text(std::string_view text);

}  // namespace ouli
