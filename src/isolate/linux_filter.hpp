#pragma once

#include "src/isolate/sockets.hpp"

namespace ouli::isolate {

/// Puts this process and all that it will start under the seccomp filter, and sends over `channel` the descriptor on
/// which their calls arrive, or why that failed.
void enter_filter(int channel);

/// The other end of that. Throws Failure, which says what to do.
Descriptor receive_filter(int channel);

}  // namespace ouli::isolate
