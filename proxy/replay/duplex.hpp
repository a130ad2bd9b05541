#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

enum class DuplexResult {
  replayed,
  ordinary,  ///< the body was taken in to its end, and nothing was sent
  unknown,   ///< in Mode::automatic: the client waits for an answer that is not recorded
};

/// For a request that may be duplex: takes its body in, and follows a recorded duplex exchange if the client pauses.
/// `loaded` is null where there is no recording. A miss throws Refusal.
Task<DuplexResult> replay_duplex(RequestContext& context, LoadedRecording* loaded);

}  // namespace ouli
