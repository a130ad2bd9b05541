#include "proxy/record/forward.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/record/relay.hpp"
#include "proxy/state/registry.hpp"
#include "storage/common/clock.hpp"

namespace ouli {
namespace {

Digest messages_sent(const storage::Recording& recording, std::size_t index) {
  Sha256 hash;
  storage::ChunkCursor cursor = recording.chunks(index);
  while (const std::optional<ChunkView> chunk = cursor.next()) {
    if (chunk->opcode == Opcode::message) hash.add(chunk->data);
  }
  return hash.finish();
}

std::vector<OutdatedAnswer> outdated_answers(const Playback& playback, const RequestContext& context) {
  const storage::Recording& recording = playback.recording();
  std::vector<OutdatedAnswer> outdated;
  const std::vector<std::size_t> alike = playback.alike(*context.fingerprint);
  bool is_retried = false;
  for (auto index = alike.rbegin(); index != alike.rend(); ++index) {
    const storage::Summary summary = recording.summary(*index);
    const bool has_expired = is_past(summary.expires_ns);
    if (summary.status == 0 && !has_expired) {
      if (context.kind == Kind::grpc) outdated.push_back({*index, true, messages_sent(recording, *index)});
      if (context.kind != Kind::grpc && !is_retried) outdated.push_back({*index, true});
    } else if (has_expired || summary.outcome == Outcome::cut) {
      outdated.push_back({*index});
    } else {
      is_retried = true;
    }
  }
  return outdated;
}

}  // namespace

Task<> record(RequestContext& context, const LoadedRecording* loaded, std::vector<std::size_t> replaced) {
  context.owes_recording = true;
  std::optional<OpenTake::Lease> lease = context.state->takes().lease();
  try {
    if (!lease) lease.emplace(co_await RecordingRegistry::begin_take(*context.state, context.mode));
  } catch (const Failure& failure) {
    context.state->takes().note_error(failure.what());
    throw;
  }
  std::vector<OutdatedAnswer> outdated;
  if (loaded != nullptr) outdated = outdated_answers(loaded->playback, context);
  for (const std::size_t index : replaced) {
    outdated.push_back({.index = index, .is_sound = true});
    if (context.kind != Kind::grpc) continue;
    outdated.back().messages = messages_sent(loaded->playback.recording(), index);
  }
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

}  // namespace ouli
