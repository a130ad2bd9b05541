#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// Where a request has no match of its own but fits one that was imported in part, gives it that one's fingerprint.
Task<> match_partial_request(RequestContext& context, LoadedRecording& loaded);

}  // namespace ouli
