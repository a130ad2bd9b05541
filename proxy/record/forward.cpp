#include "proxy/record/forward.hpp"

#include <algorithm>

#include "proxy/record/relay.hpp"
#include "proxy/state/registry.hpp"
#include "storage/common/clock.hpp"

namespace ouli {
namespace {

std::vector<std::size_t> outdated_answers(const Playback& playback, const Digest& fingerprint) {
  std::vector<std::size_t> indexes = playback.alike(fingerprint);
  std::erase_if(indexes, [&](std::size_t index) {
    const storage::Summary summary = playback.recording().summary(index);
    return summary.outcome != Outcome::cut && !is_past(summary.expires_ns);
  });
  return indexes;
}

}  // namespace

Task<> record(RequestContext& context, const LoadedRecording* loaded) {
  context.owes_recording = true;
  std::optional<OpenTake::Lease> lease = context.state->takes().lease();
  try {
    if (!lease) lease.emplace(co_await RecordingRegistry::begin_take(*context.state, context.mode));
  } catch (const Failure& failure) {
    context.state->takes().note_error(failure.what());
    throw;
  }
  std::vector<std::size_t> outdated;
  if (loaded != nullptr) outdated = outdated_answers(loaded->playback, *context.fingerprint);
  ExchangeRecorder recorder(context, std::move(lease), std::move(outdated));
  co_await relay(context, recorder);
}

Task<> forward(RequestContext& context) {
  ExchangeRecorder recorder(context, std::nullopt);
  co_await relay(context, recorder);
}

// Choosing marks the stored answer as used, which keeps it from --prune.
Task<> forward_live(RequestContext& context, LoadedRecording* loaded) {
  const bool is_held =
      loaded != nullptr && loaded->playback.choose(context.redacted(), *context.fingerprint, context.mode).index;
  return is_held ? forward(context) : record(context, loaded);
}

bool is_live(const Settings& settings, const RequestHead& request) {
  return std::any_of(settings.rules.begin(), settings.rules.end(),
                     [&](const Rule& rule) { return rule.live && rule.covers(request); });
}

}  // namespace ouli
