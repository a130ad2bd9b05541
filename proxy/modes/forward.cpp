#include "modes/forward.hpp"

#include <algorithm>

#include "common/clock.hpp"
#include "modes/library.hpp"
#include "modes/relay.hpp"

namespace ouli {
namespace {

std::vector<std::size_t> outdated_answers(const Playback& playback, const Digest& fingerprint) {
  std::vector<std::size_t> indexes = playback.alike(fingerprint);
  std::erase_if(indexes, [&, now = now_ns()](std::size_t index) {
    const storage::Summary summary = playback.recording().summary(index);
    return summary.outcome != Outcome::cut && (summary.expires_ns == 0 || summary.expires_ns > now);
  });
  return indexes;
}

}  // namespace

Task<> record(Visit& visit, const Reel* reel) {
  visit.owes_recording = true;
  std::optional<Recorder::Pass> pass = visit.session->pass();
  try {
    if (!pass) pass.emplace(co_await Library::begin_take(*visit.session, visit.mode));
  } catch (const Failure& failure) {
    visit.session->note_error(failure.what());
    throw;
  }
  std::vector<std::size_t> outdated;
  if (reel != nullptr) outdated = outdated_answers(reel->playback, *visit.fingerprint);
  Tape tape(visit, std::move(pass), std::move(outdated));
  co_await relay(visit, tape);
}

Task<> forward(Visit& visit) {
  Tape tape(visit, std::nullopt);
  co_await relay(visit, tape);
}

// Choosing marks the stored answer as used, which keeps it from --prune.
Task<> forward_live(Visit& visit, Reel* reel) {
  const bool is_held = reel != nullptr && reel->playback.choose(visit.redacted(), *visit.fingerprint, visit.mode).index;
  return is_held ? forward(visit) : record(visit, reel);
}

bool is_live(const Settings& settings, const RequestHead& request) {
  return std::any_of(settings.rules.begin(), settings.rules.end(),
                     [&](const Rule& rule) { return rule.live && rule.covers(request); });
}

}  // namespace ouli
