#pragma once

#include "src/isolate/linux_call.hpp"

namespace ouli::isolate {

/// A connect() that was led to Ouli.
struct Diversion {
  Descriptor ours;  ///< Ouli's end; none where the connect failed
  int result = 0;   ///< the errno that the caller is to see
};

/// Connects the caller's TCP socket to `port` instead of `destination`. `at_once` leaves no connect in progress, even
/// where the socket does not block. Throws CallError.
Diversion divert(const CallersSocket& socket, const SocketAddress& destination, const LoopbackPort& port, bool at_once);

}  // namespace ouli::isolate
