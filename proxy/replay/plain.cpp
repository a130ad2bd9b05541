#include "proxy/replay/plain.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/match/echo.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/replay/cause_wait.hpp"
#include "proxy/replay/failure.hpp"
#include "proxy/replay/fresh_values.hpp"
#include "proxy/replay/player.hpp"
#include "proxy/stubs/patch.hpp"
#include "proxy/transform/answer.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

/// A longer answer is transformed on a worker thread.
constexpr std::uint64_t longest_transformed_on_loop = 256 << 10;

void add_echo(RequestContext& context, Playback& playback, std::size_t index) {
  Echo echo(context.policy.matcher, context.redacted());
  if (!echo.active()) return;
  const storage::Recording& recording = playback.recording();
  const std::uint64_t limit = context.policy.settings.limits.canonical_bytes;
  echo.learn(decoded_body(recording.request(index).headers, stored_request_body(recording, index, limit), limit),
             decoded_body(context.redacted().headers, context.whole_body(), limit));
  if (echo.has_learned()) context.edits.add_for_documents([echo](std::string_view text) { return echo.applied(text); });
}

TransformedAnswer patched_answer(RequestContext& context, const storage::Recording& recording, std::size_t index,
                                 const AnswerEdits& edits, const PauseTest& pauses = {}) {
  const RequestHead& request = context.redacted();
  const Limits& limits = context.policy.settings.limits;
  TransformedAnswer answer = transformed_answer(recording, index, request, edits, limits, pauses);
  if (context.rules.patches.empty()) return answer;
  const bool is_complete = recording.summary(index).outcome == Outcome::complete;
  const std::string_view obstacle =
      stubs::apply_patches(context.rules.patches, request.method, is_complete, limits, answer);
  if (!obstacle.empty()) {
    context.activity.remark("patch.json was not applied to the answer to " + request.method + ' ' + url_of(request) +
                            ", whose body " + std::string(obstacle));
  }
  return answer;
}

Task<> send_transformed(RequestContext& context, LoadedRecording& loaded, std::size_t index,
                        std::optional<std::uint64_t> cut_after) {
  Playback& playback = loaded.playback;
  const storage::Recording& recording = playback.recording();
  Exchange& client = context.exchange;
  Player player(context, loaded);
  player.cut_after(cut_after);
  const storage::Summary summary = recording.summary(index);
  const Chronology& chronology = playback.chronology();
  CauseWait causes(playback, player);
  PauseTest pauses;
  if (context.is_stream) {
    co_await causes.before_head(index);
    if ((summary.flags & storage::flag::streaming) != 0) {
      pauses = [&](std::uint64_t from, std::uint64_t to) { return causes.may_hold_back(index, from, to); };
    }
  }
  TransformedAnswer answer;
  const std::function<void()> transform = [&] {
    answer = patched_answer(context, recording, index, context.edits, pauses);
  };
  if (summary.response_bytes > longest_transformed_on_loop) {
    co_await net::offload(transform);
  } else {
    transform();
  }

  std::optional<ChunkView> chunk = answer.chunks->next();
  for (; chunk && chunk->opcode == Opcode::interim; chunk = answer.chunks->next()) {
    const ResponseHead interim = head_from_text(chunk->data);
    if (!player.pace.due(chunk->offset_ns)) co_await player.wait_for(chunk->offset_ns);
    co_await player.send_head(interim);
  }
  if (!player.pace.instant()) co_await player.wait_for(recording.timing(index).wait_ns);
  co_await player.send_head(answer.head);

  for (; chunk && !player.is_cut(); chunk = answer.chunks->next()) {
    if (!player.pace.due(chunk->offset_ns)) co_await player.wait_for(chunk->offset_ns);
    if (chunk->opcode == pause_mark) {
      if (causes.holds_back(index, chunk->offset_ns)) co_await causes.before_piece();
      continue;
    }
    causes.pass(chunk->offset_ns);
    co_await player.send(chunk->opcode, chunk->data);
  }
  if (!cut_after && causes.holds_back(index, chronology.end_offset(index))) co_await causes.before_piece();
  const std::function<bool()> has_left = [&] {
    return client.client_left() && !client.client_listens().value_or(false);
  };
  const bool has_new_body =
      std::ranges::any_of(context.rules.patches, [](const Patch* patch) { return patch->body.has_value(); });
  const Outcome outcome = has_new_body ? Outcome::complete : summary.outcome;
  co_await player.end(cut_after ? Outcome::cut : outcome, has_left, recording.cut(index));
}

}  // namespace

std::uint64_t answer_bytes(RequestContext& context, Playback& playback, std::size_t index) {
  const storage::Summary summary = playback.recording().summary(index);
  if (context.rules.patches.empty() || summary.status == 0) return summary.response_bytes;
  const AnswerEdits none;
  const TransformedAnswer answer = patched_answer(context, playback.recording(), index, none);
  std::uint64_t bytes = 0;
  while (const std::optional<ChunkView> chunk = answer.chunks->next()) {
    if (chunk->opcode == Opcode::data) bytes += chunk->data.size();
  }
  return bytes;
}

Task<> send_recorded(RequestContext& context, LoadedRecording& loaded, std::size_t index,
                     std::optional<std::uint64_t> cut_after) {
  const storage::Recording& recording = loaded.playback.recording();
  if (!context.whole_body().empty()) add_echo(context, loaded.playback, index);
  if (context.edits.empty() && context.rules.patches.empty() && !cut_after && !context.is_stream &&
      context.policy.settings.timing == 0) {
    context.whole_answer = recording.whole_answer(index);
    if (const auto& whole = context.whole_answer; whole && !needs_transform(context.redacted(), whole->head)) {
      return context.exchange.send_whole(whole->head, whole->body);
    }
  }
  if (recording.summary(index).status == 0) return send_failure(context, recording, index);
  return send_transformed(context, loaded, index, cut_after);
}

}  // namespace ouli
