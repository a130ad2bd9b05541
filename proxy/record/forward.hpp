#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// Relays the exchange, and stores it in the recording's take. In Mode::automatic a good answer takes the place of the
/// expired and broken ones that `loaded` holds for the request, and of those in `replaced`.
Task<> record(RequestContext& context, const LoadedRecording* loaded, std::vector<std::size_t> replaced = {});

/// Relays the exchange, and stores nothing.
Task<> forward(RequestContext& context);

/// For a request under a `live` rule in Mode::automatic: always relayed, and stored where replay would lack it.
Task<> forward_live(RequestContext& context, LoadedRecording* loaded);

}  // namespace ouli
