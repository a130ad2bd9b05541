// The moments that an answer names as the end, or the start, of a credential's life.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace ouli::lifetimes {

/// In seconds since the epoch.
struct Clocks {
  std::int64_t recorded = 0;  ///< when the answer was given
  std::int64_t now = 0;       ///< by the client's clock
};

/// Whether the text has a time that lay ahead under a name such as `expires_on` or `Expiration`.
bool names_an_end(std::string_view text, std::int64_t recorded);

/// Where such a time has passed, or half of the life that it had: the text with its ends and starts moved by as much
/// as the clock has. Takes JSON, XML and forms alike.
std::optional<std::string> renewed_times(std::string_view text, const Clocks& clocks);

}  // namespace ouli::lifetimes
