#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// Answers from the recording; `loaded` is null where there is none. The context has its fingerprint.
/// Where nothing fits, Mode::automatic gives false and Mode::replay throws a Refusal that explains the miss.
Task<bool> replay(RequestContext& context, LoadedRecording* loaded);
/// What replay() does where nothing fits.
Task<bool> miss(RequestContext& context, LoadedRecording* loaded, Choice choice);

/// The answers that were recorded for whoever sends this request. Its `is_stranger` is set only where the origin is to
/// be asked.
Task<CallerPreference> caller_preference(RequestContext& context, Callers& callers);
/// Counts a request as answered by this interaction, or as faulted where the answer `was_cut`.
void note_answer(RequestContext& context, LoadedRecording& loaded, const Choice& choice, bool was_cut);

}  // namespace ouli
