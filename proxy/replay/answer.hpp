#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// Sends a recorded answer piece by piece: adapted to the request, at its pace, and ended as it ended then.
/// With `cut_after` it breaks off after that many bytes of the body.
Task<> stream_answer(RequestContext& context, const storage::Recording& recording, std::size_t index,
                     std::optional<std::uint64_t> cut_after = {});

/// Sleeps, but throws NetError once the server is stopping and the client has left.
Task<> keep_waiting(Exchange& exchange, Duration duration);

}  // namespace ouli
