#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "ouli/message.hpp"

// From the text that a tool wrote for a body back to its bytes.
namespace ouli::interchange {

/// Of the Content-Type, in lower case; empty where there is none.
std::string charset_of(const Headers& headers);
/// `text` is UTF-8. Nothing where the charset is unknown, or lacks one of its characters.
std::optional<std::string> in_charset(std::string text, const std::string& charset);
std::optional<std::string> bytes_in_hex(std::string_view text);

}  // namespace ouli::interchange
