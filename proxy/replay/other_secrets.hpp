#pragma once

#include "proxy/conversation/follower.hpp"
#include "proxy/state/replay_state.hpp"
#include "proxy/state/request_context.hpp"

// What was taken for a secret when a request was recorded may differ from what is taken for one now: other tests ran
// before it, the client has a dummy, or the rules were another release's. None of that may cause a miss.
namespace ouli {

/// For a request that has missed. Gives it the fingerprint of a recorded request from which it differs only so, if any.
Task<> match_with_other_secrets(RequestContext& context, LoadedRecording& loaded);
/// The same for a client's message, as it came. True where the follower has taken it.
bool hear_with_other_secrets(RequestContext& context, LoadedRecording& loaded, Follower& follower, Opcode opcode,
                             const std::string& message);
/// Where a recorded handshake agreed to a token, agrees to the one that this client offers.
void agree_to_live_subprotocol(const RequestContext& context, Headers& answer);

}  // namespace ouli
