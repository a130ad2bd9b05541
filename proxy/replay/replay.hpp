#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// Answers from the recording; `loaded` is null where there is none. The context has its fingerprint.
/// Where nothing fits, Mode::automatic gives false and Mode::replay throws a Refusal that explains the miss.
Task<bool> replay(RequestContext& context, LoadedRecording* loaded);
/// What replay() does where nothing fits.
Task<bool> miss(RequestContext& context, LoadedRecording* loaded, Choice choice);

}  // namespace ouli
