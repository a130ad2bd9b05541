#pragma once

#include "proxy/recordings/playback.hpp"
#include "proxy/state/request_context.hpp"

namespace ouli {

/// Whether the interaction is a failure that no answer to the same request follows. Auto mode asks the origin again.
bool is_final_failure(const Playback& playback, const Digest& fingerprint, std::size_t index);

/// Fails a plain request as the interaction, which has no answer, failed.
Task<> send_failure(RequestContext& context, const storage::Recording& recording, std::size_t index);

}  // namespace ouli
