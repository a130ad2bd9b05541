#pragma once

#include "reader/recording.hpp"
#include "recordings/policy.hpp"
#include "writer/take.hpp"

// The one way into a take for interactions that are already over: through the same redaction and fingerprint as
// live traffic.
namespace ouli {

void store(Policy& policy, storage::Take& take, const Interaction& interaction);
/// In bounded memory.
void store(Policy& policy, storage::Take& take, const storage::Recording& source, std::size_t index);

/// The fingerprint that a stored request has under today's rules, in bounded memory.
Digest current_fingerprint(Policy& policy, const storage::Recording& recording, std::size_t index);

}  // namespace ouli
