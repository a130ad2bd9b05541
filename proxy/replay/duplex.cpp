#include "proxy/replay/duplex.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/conversation/duplex_script.hpp"
#include "proxy/exchange/refusal.hpp"
#include "proxy/net/error.hpp"
#include "proxy/replay/asking.hpp"
#include "proxy/replay/replay.hpp"
#include "proxy/replay/sender.hpp"
#include "storage/common/clock.hpp"

namespace ouli {
namespace {

/// A client that is silent for this long may be waiting for the answer.
constexpr Duration short_pause = std::chrono::milliseconds(20);
/// After this, the rest of its message is not about to come.
constexpr Duration long_pause = std::chrono::milliseconds(500);
/// After this, it is taken to wait though a recorded upload to its path did not.
constexpr Duration pause_of_no_upload = std::chrono::seconds(5);
constexpr std::size_t most_duplex_history = 2 << 20;

/// Follows the first recorded exchange that fits what the client has sent, and changes to another while that would have
/// been answered alike so far.
class DuplexSource {
 public:
  DuplexSource(RequestContext& context, LoadedRecording& loaded, std::vector<std::size_t> candidates)
      : context_(context),
        client_(context.exchange),
        loaded_(loaded),
        recording_(loaded.playback.recording()),
        candidates_(std::move(candidates)),
        sender_(client_, recording_, context.policy.settings.timing) {}
  DuplexSource(const DuplexSource&) = delete;
  DuplexSource& operator=(const DuplexSource&) = delete;
  ~DuplexSource() {
    if (script_) loaded_.duplex.release(script_->index());
  }

  /// False where the request is to be matched whole, or fits nothing.
  Task<bool> find_start() {
    while (!client_.request_ended() && history_bytes_ <= context_.policy.settings.limits.message_bytes) {
      const bool has_paused = co_await client_.pauses_for(short_pause);
      if (has_paused) {
        co_await prefer_own_caller();
        const Fit fit = look_for_script();
        if (fit == Fit::due) co_return true;
        if (fit == Fit::none) {
          const bool has_stopped = co_await client_.pauses_for(long_pause);
          if (has_stopped) break;
        }
      }
      co_await listen();
    }
    if (loaded_.duplex.has_upload_to(context_.redacted())) co_return false;
    co_await prefer_own_caller();
    co_return look_for_script() == Fit::due;
  }

  Task<> play() {
    try {
      const ResponseHead head = recording_.response(script_->index());
      status_ = head.status;
      co_await sender_.pace.until(recording_.timing(script_->index()).wait_ns);
      co_await sender_.send_head(head);
      co_await converse();
    } catch (const net::NetError&) {
      // Leaving is how a client ends a stream.
      settle();
      co_return client_.abort();
    }
    settle();
    const std::function<bool()> has_left = [this] { return client_.client_left(); };
    co_await sender_.end(outcome(), has_left, recording_.cut(script_->index()));
  }

  const std::vector<Chunk>& heard() const { return heard_; }

 private:
  enum class Fit { none, awaits_more, due };

  Outcome outcome() const { return recording_.summary(script_->index()).outcome; }

  Task<> converse() {
    for (;;) {
      if (!script_->departs()) co_await play_due();
      if (script_->is_over() && !script_->departs() && (outcome() != Outcome::open || has_ended_)) co_return;
      co_await sender_.flush();
      bool has_paused = has_ended_;
      if (!has_paused) has_paused = co_await client_.pauses_for(short_pause);
      if (has_paused && look_for_script() == Fit::due) continue;
      if (has_paused && script_->departs()) {
        if (!has_ended_) has_paused = co_await client_.pauses_for(long_pause);
        if (has_paused) throw departure();
      }
      if (script_->unmatched_bytes() > context_.policy.settings.limits.message_bytes) throw departure();
      // Where nothing more is due, a stopping server need not wait for this exchange.
      const net::OnDrain on_drain([this] {
        if (script_->is_over()) client_.abort();
      });
      co_await listen();
    }
  }

  Task<> play_due() {
    for (; const ChunkView* chunk = script_->due(); script_->advance()) {
      if (!sender_.pace.due(chunk->offset_ns)) {
        co_await sender_.flush();
        co_await keep_waiting(client_, sender_.pace.remaining(chunk->offset_ns));
      }
      if (remembers(chunk->data.size())) sent_ += chunk->data;
      co_await sender_.send(chunk->opcode, chunk->data);
    }
  }

  Task<> listen() {
    const Piece piece = co_await client_.read();
    has_ended_ = piece.opcode == Opcode::end || client_.request_ended();
    if (piece.opcode != Opcode::end && remembers(piece.data.size())) {
      heard_.push_back({Direction::to_server, piece.opcode, 0, std::string(piece.data)});
    }
    if (!script_) co_return;
    if (piece.opcode == Opcode::data) script_->hear(piece.data);
    if (has_ended_) script_->hear_end();
    sender_.pace.rebase(script_->heard_offset());
  }

  /// All is kept until the answer begins, and after that as long as it is little.
  bool remembers(std::size_t bytes) {
    history_bytes_ += sizeof(Chunk) + bytes;
    if (script_ && history_bytes_ > most_duplex_history) candidates_.clear();
    return !script_ || !candidates_.empty();
  }

  /// Of exchanges that differ only in who asked.
  Task<> prefer_own_caller() {
    if (std::exchange(knows_caller_, true)) co_return;
    for (const std::size_t index : std::vector(candidates_)) {
      context_.fingerprint = loaded_.playback.fingerprint(index);
      if (!loaded_.callers.matter_for(*context_.fingerprint, context_.mode)) continue;
      const CallerPreference preferred = co_await caller_preference(context_, loaded_.callers);
      const AnswerGroup* own = preferred.group;
      if (preferred.is_stranger || (own != nullptr && !std::ranges::binary_search(own->members, index))) {
        std::erase(candidates_, index);
      }
    }
    context_.fingerprint.reset();
  }

  /// Unused ones in recorded order, and then the others from the last.
  std::vector<std::size_t> in_order_of_preference() const {
    std::vector<std::size_t> order = candidates_;
    const auto taken = std::ranges::stable_partition(order, [this](std::size_t index) {
      return !loaded_.playback.used(index) && !loaded_.duplex.is_claimed(index);
    });
    std::ranges::reverse(taken);
    return order;
  }

  /// Follows one that has something to say now. One that only fits is followed where the present one does not.
  Fit look_for_script() {
    Fit best = script_ && !script_->departs() ? Fit::awaits_more : Fit::none;
    for (const std::size_t index : in_order_of_preference()) {
      if (script_ && (index == script_->index() || recording_.summary(index).status != status_)) continue;
      auto other = std::make_unique<DuplexScript>(context_.policy, recording_, index, context_.redacted());
      // A whole request is found by its fingerprint, if it was recorded whole.
      if (!script_ && has_ended_ && !other->answer_ended_first()) continue;
      for (const Chunk& chunk : heard_) {
        if (chunk.opcode == Opcode::data) other->hear(chunk.data);
      }
      if (has_ended_) other->hear_end();
      if (other->departs() || !other->is_due(recording_.timing(index).wait_ns) || !other->catch_up(sent_)) {
        if (!script_ && !other->departs()) best = Fit::awaits_more;
        continue;
      }
      if (!script_ || best == Fit::none || other->due() != nullptr) {
        follow(std::move(other));
        return Fit::due;
      }
    }
    return best;
  }

  void follow(std::unique_ptr<DuplexScript> script) {
    loaded_.duplex.claim(script->index());
    if (script_) loaded_.duplex.release(script_->index());
    script_ = std::move(script);
    sender_.pace.rebase(script_->heard_offset());
  }

  void settle() {
    const bool is_new = loaded_.playback.use(script_->index());
    context_.note(is_new ? Verdict::replayed : Verdict::repeated, status_, script_->index());
  }

  Refusal departure() const {
    return {502, Cause::miss,
            "the rest of the duplex request " + context_.redacted().method + ' ' + url_of(context_.redacted()) +
                " is not in recording " + json_string(context_.recording_name()) +
                ", and its answer has begun; record it again"};
  }

  RequestContext& context_;
  Exchange& client_;
  LoadedRecording& loaded_;
  const storage::Recording& recording_;
  std::vector<std::size_t> candidates_;
  AnswerSender sender_;
  std::unique_ptr<DuplexScript> script_;  ///< set from the answer's start
  std::uint16_t status_ = 0;
  std::vector<Chunk> heard_;
  std::string sent_;
  std::size_t history_bytes_ = 0;
  bool has_ended_ = client_.request_ended();
  bool knows_caller_ = false;
};

std::vector<std::size_t> duplex_candidates(const RequestContext& context, const LoadedRecording& loaded) {
  const std::vector<std::size_t>* alike = loaded.duplex.with_head(context.policy.matcher, context.redacted());
  if (alike == nullptr) return {};
  std::vector<std::size_t> candidates = *alike;
  // An early refusal must not be repeated for the upload that followed it.
  const bool may_repeat = !loaded.duplex.has_upload_to(context.redacted());
  std::erase_if(candidates, [&](std::size_t index) {
    if (!may_repeat && loaded.playback.used(index)) return true;
    const storage::Summary summary = loaded.playback.recording().summary(index);
    if (summary.expires_ns != 0 && summary.expires_ns <= now_ns()) return true;
    if (context.mode == Mode::automatic) return summary.outcome == Outcome::cut;
    return loaded.playback.is_strict_in(context.mode) && loaded.playback.expected() != index;
  });
  return candidates;
}

}  // namespace

Task<DuplexResult> replay_duplex(RequestContext& context, LoadedRecording* loaded) {
  Duration patience = long_pause;
  std::optional<DuplexSource> source;
  if (loaded != nullptr) {
    const std::function<void()> prepare = [&] { loaded->duplex.prepare(context.policy, loaded->playback.recording()); };
    if (!loaded->duplex.ready()) co_await net::offload(prepare);
    if (std::vector<std::size_t> candidates = duplex_candidates(context, *loaded); !candidates.empty()) {
      const bool has_start = co_await source.emplace(context, *loaded, std::move(candidates)).find_start();
      if (has_start) {
        context.note_received();
        context.rules.patches.clear();
        co_await source->play();
        co_return DuplexResult::replayed;
      }
    }
    if (loaded->duplex.has_upload_to(context.redacted())) {
      patience = context.mode == Mode::automatic ? pause_of_no_upload : Duration();
    }
  }
  const std::span<const Chunk> early = source ? std::span(source->heard()) : std::span<const Chunk>();
  co_await context.take_in_body(nullptr, early, patience);
  if (context.exchange.request_ended()) co_return DuplexResult::ordinary;
  co_await miss(context, loaded, {.miss = loaded != nullptr ? MissKind::never_recorded : MissKind::no_recording});
  co_return DuplexResult::unknown;
}

}  // namespace ouli
