#pragma once

#include <chrono>
#include <optional>

#include "ouli/message.hpp"
#include "proxy/net/error.hpp"

namespace ouli {

/// How the origin broke off, where the error is its own doing and came after it was reached.
std::optional<Cut> cut_of(const net::NetError& error);
/// Whether the origin only cancelled a gRPC call whose deadline had come. That races with the client's giving up.
bool ends_at_deadline(const RequestHead& request, Cut cut, std::chrono::nanoseconds elapsed);
/// Throws NetError where the upstream proxy made this answer itself, and the origin was never asked.
void require_not_from_proxy(const ResponseHead& head, bool was_read_by_proxy);

}  // namespace ouli
