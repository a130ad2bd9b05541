#include "proxy/replay/replay.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/recordings/explain.hpp"
#include "proxy/recordings/folder_index.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/replay/checking.hpp"
#include "proxy/replay/conversation.hpp"
#include "proxy/replay/failure.hpp"
#include "proxy/replay/faults.hpp"
#include "proxy/replay/fresh_values.hpp"
#include "proxy/replay/other_secrets.hpp"
#include "proxy/replay/plain.hpp"
#include "proxy/replay/player.hpp"

namespace ouli {

Task<bool> miss(RequestContext& context, LoadedRecording* loaded, Choice choice) {
  if (context.mode == Mode::automatic) co_return false;
  Miss missed;
  missed.recording = context.recording_name();
  missed.request = context.redacted();
  missed.choice = choice;
  add_findings(context, missed);
  if (context.body) {
    missed.body = context.body->body();
    missed.body_is_whole = context.body->body_is_whole();
  }
  if (loaded != nullptr) add_fresh_values(context, *loaded, missed);
  const Playback* playback = loaded != nullptr ? &loaded->playback : nullptr;
  Explanation explanation;
  const std::function<void()> work = [&] {
    const bool is_unknown = !missed.choice.same && context.kind == Kind::plain;
    if (is_unknown) missed.elsewhere = context.folder->holders_of(*context.fingerprint, missed.recording);
    missed.is_under_plugin = context.worker != nullptr;
    if (is_unknown && missed.elsewhere.empty() && !is_safe_method(missed.request.method))
      missed.is_background = is_background_traffic(*context.folder, playback, missed.request);
    missed.is_sent_by_rule = context.rules.recording != nullptr;
    explanation = explain(context.policy, playback, missed);
  };
  co_await net::offload(work);
  const Cause cause = choice.miss == MissKind::expired ? Cause::expired : Cause::miss;
  throw Refusal(context.policy.settings.miss_status, cause, explanation.message, explanation.details);
}

Task<CallerPreference> caller_preference(RequestContext& context, Callers& callers) {
  if (!callers.matter_for(*context.fingerprint, context.mode)) co_return CallerPreference();
  const Caller& caller = context.caller();
  const std::function<void()> recognise = [&] { callers.recognise(caller); };
  if (callers.must_recognise(*context.fingerprint, caller)) co_await net::offload(recognise);
  CallerPreference preference = callers.prefer(*context.fingerprint, caller);
  preference.is_stranger = preference.is_stranger && context.mode == Mode::automatic;
  if (preference.is_guess && !preference.is_stranger) {
    context.activity.remark("recording " + json_string(context.recording_name()) +
                            " has different answers for different credentials; those that it does not know got theirs "
                            "by order of first use");
  }
  co_return preference;
}

void note_answer(RequestContext& context, LoadedRecording& loaded, const Choice& choice, bool was_cut) {
  const std::size_t index = *choice.index;
  const Verdict verdict = was_cut ? Verdict::faulted : choice.repeat ? Verdict::repeated : Verdict::replayed;
  const storage::Summary summary = loaded.playback.recording().summary(index);
  context.interaction = {summary.started_ns, loaded.playback.recording().fingerprint(index)};
  context.note(verdict, summary.status, index);
  if (context.knows_caller || loaded.callers.learn_from(index)) loaded.callers.served(index, context.caller());
  if (context.is_checked && !was_cut) note_checked_answer(context, loaded, choice);
  if (!was_cut) loaded.scenarios.advance(index);
  // The retry may bring fresh values of its own.
  if (was_cut && context.resolution) loaded.binder.give_back(*context.resolution);
}

namespace {

/// Where a request has no match of its own but fits one that was imported in part, gives it that one's fingerprint.
Task<> match_partial_request(RequestContext& context, LoadedRecording& loaded) {
  const RequestHead& request = context.matched();
  if (context.resolution || kind_of(request) != Kind::plain) co_return;
  if (loaded.playback.offers(*context.fingerprint, context.mode)) co_return;
  std::optional<PartialRequests::Match> match;
  const std::string client = client_of(context);
  const std::function<void()> find = [&] {
    std::optional<std::string> body = context.translation ? context.translation->body : std::nullopt;
    if (!body && (!context.body || context.body->body_is_whole())) {
      body = decoded_body(request.headers, context.whole_body(), context.policy.settings.limits.canonical_bytes);
    }
    match = loaded.partial_requests.find(request, body, *context.fingerprint, client, loaded.scenarios);
  };
  co_await net::offload(find);
  if (!match) co_return;
  context.fingerprint = loaded.playback.fingerprint(match->index);
  if (!match->has_other_body) co_return;
  context.activity.remark(request.method + ' ' + url_of(request) + " has another body than #" +
                          std::to_string(match->index) + " of " + json_string(context.recording_name()) +
                          ", and got its answer: that was imported from a tool which did not compare bodies");
}

/// For a request that is not recorded as it stands: gives it the fingerprint of one that it may stand for.
Task<> unify(RequestContext& context, LoadedRecording& loaded) {
  co_await bind_request(context, loaded);
  if (!loaded.playback.offers(*context.fingerprint, context.mode)) co_await match_with_other_secrets(context, loaded);
  if (!loaded.partial_requests.empty()) co_await match_partial_request(context, loaded);
  if (context.policy.settings.learns && !loaded.playback.offers(*context.fingerprint, context.mode))
    co_await learn_request(context, loaded);
}

bool is_stale_read(const RequestContext& context, const Playback& playback) {
  return playback.follows_live_write(context.matched()) && context.intent() == Intent::reads;
}

Task<bool> replay_plain(RequestContext& context, LoadedRecording& loaded, const AnswerGroup* own,
                        std::optional<std::uint64_t> cut_after) {
  Playback& playback = loaded.playback;
  own = loaded.scenarios.narrowed(*context.fingerprint, own);
  if (context.is_checked && !narrow_by_check(context, loaded, own)) {
    if (context.resolution) loaded.binder.give_back(*context.resolution);
    co_return co_await miss(context, &loaded, {});
  }
  // An answer that is cut is not used up, so the retry gets it.
  Choice choice = cut_after ? playback.peek(context.matched(), *context.fingerprint, context.mode, own) : Choice();
  if (!choice.index || answer_bytes(context, playback, *choice.index) <= *cut_after) {
    cut_after.reset();
    choice = playback.choose(context.matched(), *context.fingerprint, context.mode, own);
  }
  if (!choice.index) co_return co_await miss(context, &loaded, choice);
  const std::size_t index = *choice.index;
  if (context.mode == Mode::automatic && is_final_failure(playback, *context.fingerprint, index)) co_return false;

  context.is_stream = playback.causes().has_causes(index);
  co_await prepare_edits(context, loaded, choice);
  // Only now may a stream that waits for this request go on, since it needs what the request has bound.
  const bool keeps_order = !playback.causes().empty() && !cut_after;
  if (keeps_order) playback.arrivals().note(index, playback.chronology().sent(index));
  note_answer(context, loaded, choice, cut_after.has_value());
  co_await send_recorded(context, loaded, index, cut_after);
  if (keeps_order) playback.arrivals().note(index, UINT64_MAX);
  co_return true;
}

}  // namespace

// These are the phases of every replayed request: unify, select, check, fault, play.
Task<bool> replay(RequestContext& context, LoadedRecording* loaded) {
  if (loaded == nullptr) co_return co_await miss(context, nullptr, {.miss = MissKind::no_recording});
  if (!loaded->binder.is_as_recorded(*context.fingerprint, context.mode)) co_await unify(context, *loaded);

  const CallerPreference preferred = co_await caller_preference(context, loaded->callers);
  if (preferred.is_stranger || (context.mode == Mode::automatic && is_stale_read(context, loaded->playback)))
    co_return false;
  if (begin_check(context, *loaded)) co_await gather_evidence(*loaded);

  FaultResult fault;
  if (context.rules.fault != nullptr &&
      loaded->playback.peek(context.matched(), *context.fingerprint, context.mode, preferred.group).index) {
    fault = co_await inject_fault(context);
  }
  if (fault.has_answered && context.resolution) loaded->binder.give_back(*context.resolution);
  if (fault.has_answered) co_return true;

  Task<bool> playing = context.kind == Kind::plain ? replay_plain(context, *loaded, preferred.group, fault.cut_after)
                                                   : replay_call(context, *loaded, preferred.group, fault.cut_after);
  co_return co_await playing;
}

}  // namespace ouli
