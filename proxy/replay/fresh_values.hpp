#pragma once

#include "proxy/recordings/explain.hpp"
#include "proxy/state/request_context.hpp"
#include "proxy/transform/edits.hpp"

// Where a request that is being replayed meets the binder.
namespace ouli {

/// Leaves the context as it is, so that a request can be tried in several readings.
Task<Unified> unify_values(const RequestContext& context, LoadedRecording& loaded, const LiveRequest& live);
/// Gives the context the fingerprint of the recorded request that differs only in fresh values, if there is one.
Task<> bind_request(RequestContext& context, LoadedRecording& loaded);
/// The same in the mode `learn`, for a request that would miss.
Task<> learn_request(RequestContext& context, LoadedRecording& loaded);

/// Once the interaction is chosen: whether follow_request() has work.
bool needs_following(const RequestContext& context, const LoadedRecording& loaded, const Choice& choice);
/// Binds what follows from the request: digests, and the values of headers that do not count.
Task<> follow_request(RequestContext& context, LoadedRecording& loaded, const Choice& choice);
/// Has an answer carry this run's values. A stream also gets those that are bound while it is sent.
void add_bound_values(const RequestContext& context, Playback& playback, std::size_t index, AnswerEdits& edits);

binding::LiveClock live_clock(const RequestContext& context, const Playback& playback);
Task<> prepare_binder(Binder& binder);
/// Has the miss compare by the recorded values, and tell what was not bound. `context` must outlive it.
void add_fresh_values(const RequestContext& context, LoadedRecording& loaded, Miss& miss);
/// For a request that auto mode sends to its origin.
void prepare_to_go_live(RequestContext& context, LoadedRecording& loaded);

}  // namespace ouli
