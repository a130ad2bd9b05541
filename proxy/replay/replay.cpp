#include "proxy/replay/replay.hpp"

#include "proxy/base/http.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/recordings/explain.hpp"
#include "proxy/recordings/folder_index.hpp"
#include "proxy/replay/asking.hpp"
#include "proxy/replay/conversation.hpp"
#include "proxy/replay/failure.hpp"
#include "proxy/replay/faults.hpp"
#include "proxy/replay/fresh_values.hpp"
#include "proxy/replay/imported.hpp"
#include "proxy/replay/other_secrets.hpp"
#include "proxy/replay/plain.hpp"

namespace ouli {

Task<bool> miss(RequestContext& context, LoadedRecording* loaded, Choice choice) {
  if (context.mode == Mode::automatic) co_return false;
  Miss missed;
  missed.recording = context.recording_name();
  missed.request = context.redacted();
  missed.choice = choice;
  if (context.body) {
    missed.body = context.body->body();
    missed.body_is_whole = context.body->body_is_whole();
  }
  if (loaded != nullptr) add_fresh_values(context, *loaded, missed);
  const Playback* playback = loaded != nullptr ? &loaded->playback : nullptr;
  Explanation explanation;
  const std::function<void()> work = [&] {
    const bool is_unknown = !choice.same && context.kind == Kind::plain;
    if (is_unknown) missed.elsewhere = context.folder->holders_of(*context.fingerprint, missed.recording);
    missed.is_sent_by_rule = context.rules.recording != nullptr;
    explanation = explain(context.policy, playback, missed);
  };
  co_await net::offload(work);
  const Cause cause = choice.miss == MissKind::expired ? Cause::expired : Cause::miss;
  throw Refusal(context.policy.settings.miss_status, cause, explanation.message, explanation.details);
}

namespace {

void note_hit(RequestContext& context, const storage::Recording& recording, const Choice& choice) {
  context.note(choice.repeat ? Verdict::repeated : Verdict::replayed, recording.summary(*choice.index).status,
               choice.index);
}

Task<> renew_lifetimes(RequestContext& context, LoadedRecording& loaded, std::size_t index) {
  const std::function<void()> prepare = [&] { loaded.renewals.prepare(index); };
  if (loaded.renewals.needs_keys(index)) co_await net::offload(prepare);
  if (!loaded.renewals.may_apply(index)) co_return;
  loaded.renewals.add_edits(index, std::time(nullptr) + context.client_ahead().count(), context.edits);
}

Task<bool> replay_plain(RequestContext& context, LoadedRecording& loaded) {
  Playback& playback = loaded.playback;
  CallerPreference preferred;
  if (loaded.callers.matter_for(*context.fingerprint, context.mode))
    preferred = co_await caller_preference(context, loaded.callers);
  if (preferred.is_stranger) co_return false;
  const Choice choice = playback.choose(context.matched(), *context.fingerprint, context.mode, preferred.group);
  if (!choice.index) co_return co_await miss(context, &loaded, choice);
  if (context.mode == Mode::automatic && is_final_failure(playback, *context.fingerprint, *choice.index))
    co_return false;
  if (needs_following(context, loaded, choice)) co_await follow_request(context, loaded, choice);
  note_hit(context, playback.recording(), choice);
  bind_secrets(context, loaded, *choice.index);
  const std::size_t index = *choice.index;
  const bool keeps_order = !playback.causes().empty();
  if (keeps_order) playback.arrivals().note(index, playback.chronology().sent(index));
  context.has_causes = playback.causes().has_causes(index);
  add_bound_values(context, playback, index, context.edits);
  if (loaded.renewals.may_apply(index)) co_await renew_lifetimes(context, loaded, index);
  co_await send_recorded(context, playback, index);
  if (keeps_order) playback.arrivals().note(index, UINT64_MAX);
  co_return true;
}

Task<bool> replay_call(RequestContext& context, LoadedRecording& loaded) {
  CallerPreference preferred;
  if (loaded.callers.matter_for(*context.fingerprint, context.mode))
    preferred = co_await caller_preference(context, loaded.callers);
  if (preferred.is_stranger) co_return false;
  preferred.group = loaded.playback.narrowed(context.matched(), *context.fingerprint, preferred.group);
  const Call call{context.policy, loaded.playback,      context.matched(), *context.fingerprint, context.state->name(),
                  context.mode,   loaded.conversations, loaded.binder,     preferred.group};
  const Choice choice = co_await replay_conversation(call, context, loaded);
  if (!choice.index) co_return false;
  note_hit(context, loaded.playback.recording(), choice);
  bind_secrets(context, loaded, *choice.index);
  co_return true;
}

Task<bool> replay_unharmed(RequestContext& context, LoadedRecording& loaded) {
  return context.kind == Kind::plain ? replay_plain(context, loaded) : replay_call(context, loaded);
}

Task<bool> replay_with_fault(RequestContext& context, LoadedRecording& loaded) {
  const bool answered = co_await inject_fault(context, loaded.playback);
  if (answered && context.resolution) loaded.binder.give_back(*context.resolution);
  if (answered) co_return true;
  co_return co_await replay_unharmed(context, loaded);
}

Task<bool> replay_bound(RequestContext& context, LoadedRecording& loaded) {
  return context.rules.fault != nullptr ? replay_with_fault(context, loaded) : replay_unharmed(context, loaded);
}

Task<bool> bind_and_replay(RequestContext& context, LoadedRecording& loaded) {
  if (needs_binding(context, loaded)) co_await bind_request(context, loaded);
  if (!loaded.playback.offers(*context.fingerprint, context.mode)) co_await match_with_other_secrets(context, loaded);
  if (!loaded.partial_requests.empty()) co_await match_partial_request(context, loaded);
  co_return co_await replay_bound(context, loaded);
}

}  // namespace

Task<bool> replay(RequestContext& context, LoadedRecording* loaded) {
  if (loaded == nullptr) return miss(context, nullptr, {.miss = MissKind::no_recording});
  return is_as_recorded(context, *loaded) ? replay_bound(context, *loaded) : bind_and_replay(context, *loaded);
}

}  // namespace ouli
