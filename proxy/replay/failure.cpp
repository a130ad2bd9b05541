#include "proxy/replay/failure.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/replay/player.hpp"
#include "proxy/transform/source.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

/// A client that waits this much longer than it did is not about to time out, and its user wonders why.
constexpr auto unexpected_patience = std::chrono::seconds(5);

/// Until the client leaves, the server stops, or a silent origin would have been given up.
Task<> stay_silent(RequestContext& context, Duration recorded) {
  Exchange& client = context.exchange;
  const auto request = [&] { return context.redacted().method + ' ' + url_of(context.redacted()); };
  bool timed_out = false;
  net::Watchdog limit([&] {
    timed_out = true;
    client.stop_watching();
  });
  limit.arm(context.policy.settings.limits.upstream_timeout);
  net::Watchdog notice([&] {
    context.activity.remark(request() + " is kept waiting, because its client gave up on it when it was recorded");
  });
  notice.arm(recorded + unexpected_patience);
  const net::OnDrain on_drain([&] { client.stop_watching(); });
  if (!net::Loop::current().draining()) co_await client.watch();
  if (!timed_out) co_return;
  throw Refusal(504, Cause::upstream, request() + " got no answer when it was recorded (limits.upstream_timeout)");
}

}  // namespace

bool is_final_failure(const Playback& playback, const Digest& fingerprint, std::size_t index) {
  const storage::Recording& recording = playback.recording();
  return recording.summary(index).status == 0 &&
         std::ranges::none_of(playback.alike(fingerprint), [&](std::size_t other) {
           const storage::Summary summary = recording.summary(other);
           return other > index && summary.status != 0 && summary.outcome != Outcome::cut;
         });
}

Task<> send_failure(RequestContext& context, const storage::Recording& recording, std::size_t index) {
  Exchange& client = context.exchange;
  const Pace pace(context.policy.settings.timing);
  RecordedAnswer answer(recording, index);
  for (auto chunk = answer.next(); chunk && chunk->opcode == Opcode::interim; chunk = answer.next()) {
    const ResponseHead interim = head_from_text(chunk->data);
    co_await keep_waiting(client, pace.remaining(chunk->offset_ns));
    co_await client.send_head(interim, Flush::now);
  }
  const std::uint64_t wait_ns = recording.timing(index).wait_ns;
  if (recording.summary(index).outcome == Outcome::cut) {
    co_await keep_waiting(client, pace.remaining(wait_ns));
  } else {
    const Duration recorded = std::chrono::nanoseconds(std::min<std::uint64_t>(wait_ns, INT64_MAX / 2));
    co_await stay_silent(context, recorded);
  }
  client.break_off(recording.cut(index));
}

}  // namespace ouli
