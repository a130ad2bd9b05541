#pragma once

#include <string_view>

#include "proxy/base/settings.hpp"

/// Standard error, one line a message. Messages may hold users' text, which is escaped here, but no secret.
namespace ouli::log {

void configure(LogLevel level, LogFormat format);
bool enabled(LogLevel level);

void debug(std::string_view message);
void info(std::string_view message);
/// `details` is a JSON object, which the JSON format adds under that key. With it, the text format keeps the
/// lines of the message, so that config lines can be pasted.
void warn(std::string_view message, std::string_view details = {});
void error(std::string_view message);

}  // namespace ouli::log
