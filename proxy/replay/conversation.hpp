#pragma once

#include <string>

#include "proxy/conversation/follower.hpp"
#include "proxy/state/request_context.hpp"

namespace ouli {

/// Replays the recorded conversation that fits the client's messages, and says which it was. A miss throws Refusal,
/// after a WebSocket was closed or a gRPC status sent where the answer had begun. In Mode::automatic, a miss before
/// anything but a WebSocket handshake was sent gives no index instead, and leaves the pieces that were read from the
/// client in the context's `read_ahead`.
Task<Choice> replay_conversation(const Call& call, RequestContext& context, LoadedRecording& loaded);

}  // namespace ouli
