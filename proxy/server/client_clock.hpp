#pragma once

#include <optional>

#include "ouli/message.hpp"
#include "proxy/base/settings.hpp"

namespace ouli {

/// Removes X-Ouli-Clock, the client's time in milliseconds since 1970, and gives how far that is ahead of Ouli's.
/// Under a minute is zero. Nothing where the header is absent or holds no such time.
std::optional<Duration> take_clock_skew(Headers& headers);

}  // namespace ouli
