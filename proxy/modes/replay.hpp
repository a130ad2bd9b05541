#pragma once

#include "modes/visit.hpp"

namespace ouli {

/// Answers from the recording; `reel` is null where there is none. The visit has its fingerprint.
/// Where nothing fits, Mode::automatic gives false and Mode::replay throws a Refusal that explains the miss.
Task<bool> replay(Visit& visit, Reel* reel);

}  // namespace ouli
