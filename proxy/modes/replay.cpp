#include "modes/replay.hpp"

#include "base/http.hpp"
#include "modes/answer.hpp"
#include "modes/conversation.hpp"
#include "modes/faults.hpp"
#include "net/loop.hpp"
#include "recordings/adapt.hpp"
#include "recordings/explain.hpp"

namespace ouli {
namespace {

Task<bool> miss(Visit& visit, const Playback* playback, Choice choice) {
  if (visit.mode == Mode::automatic) co_return false;
  Miss missed;
  missed.recording = visit.recording_name();
  missed.request = visit.redacted();
  missed.choice = choice;
  if (visit.body) {
    missed.body = visit.body->body();
    missed.body_is_whole = visit.body->body_is_whole();
  }
  Explanation explanation;
  const std::function<void()> work = [&] { explanation = explain(visit.policy, playback, missed); };
  co_await net::offload(work);
  const Cause cause = choice.miss == MissKind::expired ? Cause::expired : Cause::miss;
  throw Refusal(502, cause, explanation.message, explanation.details);
}

void note_hit(Visit& visit, const storage::Recording& recording, const Choice& choice) {
  visit.note(choice.repeat ? Verdict::repeated : Verdict::replayed, recording.summary(*choice.index).status,
             choice.index);
}

Task<bool> replay_plain(Visit& visit, Playback& playback) {
  const Choice choice = playback.choose(visit.redacted(), *visit.fingerprint, visit.mode);
  if (!choice.index) co_return co_await miss(visit, &playback, choice);
  const storage::Recording& recording = playback.recording();
  const std::optional<storage::WholeAnswer> whole = recording.whole_answer(*choice.index);
  note_hit(visit, recording, choice);
  if (whole && visit.policy.settings.timing == 0 && !may_adapt(visit.policy, visit.redacted(), whole->head)) {
    co_await visit.exchange.send_whole(whole->head, whole->body);
  } else {
    co_await stream_answer(visit, recording, *choice.index);
  }
  co_return true;
}

Task<bool> replay_call(Visit& visit, Reel& reel) {
  const Call call{visit.policy,       reel.playback,         visit.exchange, visit.redacted(),
                  *visit.fingerprint, visit.session->name(), visit.mode,     reel.conversations};
  const Choice choice = co_await replay_conversation(call, visit.read_ahead.emplace());
  if (choice.index) note_hit(visit, reel.playback.recording(), choice);
  co_return choice.index.has_value();
}

Task<bool> replay_unharmed(Visit& visit, Reel& reel) {
  return kind_of(visit.redacted()) == Kind::plain ? replay_plain(visit, reel.playback) : replay_call(visit, reel);
}

Task<bool> replay_with_fault(Visit& visit, Reel& reel, const Rule& rule) {
  const bool answered = co_await inject_fault(visit, rule, reel.playback);
  if (answered) co_return true;
  co_return co_await replay_unharmed(visit, reel);
}

}  // namespace

Task<bool> replay(Visit& visit, Reel* reel) {
  if (reel == nullptr) return miss(visit, nullptr, {.miss = MissKind::no_recording});
  const Rule* rule = fault_rule(visit.policy.settings, visit.exchange.request);
  return rule != nullptr ? replay_with_fault(visit, *reel, *rule) : replay_unharmed(visit, *reel);
}

}  // namespace ouli
