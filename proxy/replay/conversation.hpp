#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// Replays the WebSocket or gRPC conversation that fits the client's messages; those in `own` go first. A miss throws
/// Refusal, after a WebSocket was closed or a gRPC status sent where the answer had begun. In Mode::automatic, a miss
/// before anything but a WebSocket handshake was sent gives false instead, and leaves the pieces that were read from
/// the client in the context's `read_ahead`.
Task<bool> replay_call(RequestContext& context, LoadedRecording& loaded, const AnswerGroup* own,
                       std::optional<std::uint64_t> cut_after);

}  // namespace ouli
