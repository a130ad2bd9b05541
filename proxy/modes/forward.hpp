#pragma once

#include "modes/visit.hpp"

namespace ouli {

/// Relays the exchange, and stores it in the session's take. In Mode::automatic a good answer takes the place of the
/// expired and broken ones that `reel` holds for the request.
Task<> record(Visit& visit, const Reel* reel);

/// Relays the exchange, and stores nothing.
Task<> forward(Visit& visit);

/// For a request under a `live` rule in Mode::automatic: always relayed, and stored where replay would lack it.
Task<> forward_live(Visit& visit, Reel* reel);
bool is_live(const Settings& settings, const RequestHead& request);

}  // namespace ouli
