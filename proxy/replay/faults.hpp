#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// The first rule with a fault that covers the request, or null.
const Rule* fault_rule(const Settings& settings, const RequestHead& request);

/// Plays the rule's fault where one is due, using no recorded answer up. False where the recorded answer is still to
/// be sent. The context has its fingerprint.
Task<bool> inject_fault(RequestContext& context, const Rule& rule, Playback& playback);

}  // namespace ouli
