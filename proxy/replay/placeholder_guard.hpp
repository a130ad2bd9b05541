#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// For a request that `auto` is about to send to its origin. Throws the Refusal for a miss where it shows what a
/// replayed answer gave it in a secret's place. A cookie of that kind is dropped instead, unless it is a session's.
void keep_placeholders_in(RequestContext& context, LoadedRecording* loaded);

}  // namespace ouli
