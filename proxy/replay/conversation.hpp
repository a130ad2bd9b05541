#pragma once

#include <string>

#include "proxy/base/spool.hpp"
#include "proxy/conversation/index.hpp"
#include "proxy/exchange/exchange.hpp"
#include "proxy/recordings/playback.hpp"

namespace ouli {

/// A WebSocket or gRPC request, to be answered from a recording.
struct Call {
  Policy& policy;
  Playback& playback;
  Exchange& exchange;
  const RequestHead& redacted;
  Digest fingerprint;  ///< of the head, with an empty body
  const std::string& recording_name;
  Mode mode;
  ConversationIndex& index;  ///< the one kept beside `playback`
};

/// Replays the recorded conversation that fits the client's messages, and says which it was. A miss throws Refusal,
/// after a WebSocket was closed or a gRPC status sent where the answer had begun. In Mode::automatic, a miss before
/// anything but a WebSocket handshake was sent gives no index instead, and leaves the pieces that were read from the
/// client in `unanswered`.
Task<Choice> replay_conversation(const Call& call, Spool& unanswered);

}  // namespace ouli
