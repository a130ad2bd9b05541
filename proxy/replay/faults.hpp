#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// Counts a try of a request, and says whether its rules have a fault for that one.
bool is_fault_due(RequestContext& context);
/// Plays the delay of a fault that is due, and then its status or reset. False where an answer is still to be sent.
Task<bool> inject_fault_before_answer(RequestContext& context);

/// Plays the rule's fault where one is due, using no recorded answer up. False where the recorded answer is still to
/// be sent. The context has its fingerprint.
Task<bool> inject_fault(RequestContext& context, Playback& playback);

}  // namespace ouli
