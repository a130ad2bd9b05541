#pragma once

#include "proxy/state/request_context.hpp"

// What a request's credentials mean for its replay.
namespace ouli {

/// For a request of which Callers::matter_for() holds. Its `is_stranger` is set only where the origin is to be asked.
Task<CallerPreference> caller_preference(RequestContext& context, Callers& callers);
/// Binds the request's caller and secrets to those of the interaction that answers it, and has that
/// answer give the client its own values back.
void bind_secrets(RequestContext& context, LoadedRecording& loaded, std::size_t index);

}  // namespace ouli
