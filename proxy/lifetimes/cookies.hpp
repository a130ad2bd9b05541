#pragma once

#include <ctime>
#include <optional>
#include <string>
#include <string_view>

namespace ouli {

/// What the Expires attribute of a Set-Cookie value says.
std::optional<std::time_t> cookie_expiry(std::string_view cookie);

/// A cookie that was alive when `recorded` and is not `now`, with the lifetime it had then. Nothing for any other.
std::optional<std::string> renewed_cookie(std::string_view cookie, std::time_t recorded, std::time_t now);

}  // namespace ouli
