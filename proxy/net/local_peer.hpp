#pragma once

#include <optional>

namespace ouli::net {

/// Whether a process still holds the other end of this TCP connection. Only the kernel that has both ends can tell
/// that without a byte being sent, so for any other peer there is no answer.
std::optional<bool> peer_is_held(int descriptor);

}  // namespace ouli::net
