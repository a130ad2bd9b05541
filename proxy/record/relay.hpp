#pragma once

#include "proxy/record/exchange_recorder.hpp"

namespace ouli {

/// Sends the request to its origin and the answer to the client, unchanged and in both directions at once. The recorder
/// has each piece before it is passed on, and is finished before the answer's last byte leaves.
/// Throws Refusal where the origin fails before it answers.
Task<> relay(RequestContext& context, ExchangeRecorder& recorder);

}  // namespace ouli
