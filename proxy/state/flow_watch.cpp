#include "proxy/state/flow_watch.hpp"

namespace ouli {
namespace {

constexpr std::size_t most_stubbed_operations = 1000;

}  // namespace

void FlowWatch::note_detour() {
  const MutexLock lock(mutex_);
  progress_.has_detours = true;
}

void FlowWatch::note_stub(const RequestHead& request, std::uint16_t status) {
  const MutexLock lock(mutex_);
  progress_.has_detours = progress_.has_detours || status >= 400 || progress_.stubbed.size() == most_stubbed_operations;
  if (!progress_.has_detours) progress_.stubbed.insert(verdict::operation_text(request));
}

void FlowWatch::give_up() {
  const MutexLock lock(mutex_);
  progress_.is_given_up = true;
}

Strings FlowWatch::review(const Playback& playback, Occasion occasion) {
  const std::uint32_t turns = playback.turns();
  MutexLock lock(mutex_);
  const bool is_unchanged = std::exchange(progress_.reviewed_turns, turns) == turns && occasion == Occasion::meanwhile;
  if (progress_.is_given_up || is_unchanged || (turns == 0 && occasion != Occasion::end_of_test)) return {};
  progress_.is_given_up = occasion != Occasion::meanwhile;
  // What --prune is to drop is not missed.
  const verdict::RunFacts facts{occasion != Occasion::meanwhile && !progress_.has_detours && !policy_.settings.prune,
                                occasion == Occasion::end_of_test, playback.is_strict_in(policy_.settings.mode),
                                progress_.stubbed};
  lock.unlock();
  Strings texts;
  for (verdict::FlowFinding& finding : verdict::check_flow(policy_, playback, facts)) {
    lock.lock();
    const bool is_new = progress_.reported.emplace(finding.kind, finding.index).second;
    lock.unlock();
    if (!is_new) continue;
    finding.report.recording = name_;
    const Explanation explanation = rendered(finding.report);
    activity_.note(Refusal(0, Cause::miss, explanation.message, explanation.details), name_, finding.request);
    texts.push_back(explanation.message);
  }
  return texts;
}

void FlowWatch::rewind() {
  const MutexLock lock(mutex_);
  progress_ = {};
}

}  // namespace ouli
