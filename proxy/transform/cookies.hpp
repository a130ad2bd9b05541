#pragma once

#include <ctime>
#include <optional>
#include <string>
#include <string_view>

namespace ouli {

/// Whether a Set-Cookie value has an Expires attribute that is not after `now`.
bool cookie_has_expired(std::string_view cookie, std::time_t now);

/// A cookie that was alive when `recorded` and is not `now`, with the lifetime it had then. Nothing for any other.
std::optional<std::string> renewed_cookie(std::string_view cookie, std::time_t recorded, std::time_t now);

}  // namespace ouli
