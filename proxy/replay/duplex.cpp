#include "proxy/replay/duplex.hpp"

#include <algorithm>
#include <map>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/conversation/duplex_script.hpp"
#include "proxy/exchange/refusal.hpp"
#include "proxy/net/error.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/replay/checking.hpp"
#include "proxy/replay/faults.hpp"
#include "proxy/replay/fresh_values.hpp"
#include "proxy/replay/player.hpp"
#include "proxy/replay/replay.hpp"

namespace ouli {
namespace {

/// A client that is silent for this long may be waiting for the answer.
constexpr Duration short_pause = std::chrono::milliseconds(20);
/// After this, the rest of its message is not about to come.
constexpr Duration long_pause = std::chrono::milliseconds(500);
/// After this, it is taken to wait though a recorded upload to its path did not.
constexpr Duration pause_of_no_upload = std::chrono::seconds(5);
constexpr std::size_t most_duplex_history = 2 << 20;

/// Where the text differs from the URL or a piece of one of these exchanges only in fresh values: binds those, and
/// gives the place of what was recorded.
Task<std::optional<binding::Occurrence>> bind_duplex_text(RequestContext& context, LoadedRecording& loaded,
                                                          std::string_view text,
                                                          const std::vector<std::size_t>* among) {
  const RequestHead& head = context.redacted();
  if (!context.policy.matcher.scope(head).binds_fresh_values()) co_return std::nullopt;
  co_await prepare_binder(loaded.binder);
  const Digest digest = context.policy.matcher.message_digest(head, Opcode::binary, text);
  const auto rank = [&](std::size_t index, const Digest& /*message*/) {
    return among == nullptr || std::ranges::count(*among, index) > 0 ? std::optional(0) : std::nullopt;
  };
  const LiveMessage live{
      head, binding::duplex_seed, Opcode::binary, text, digest, live_clock(context, loaded.playback)};
  const std::optional<Resolution> found = loaded.binder.resolve(live, rank, [](const Digest&) { return true; });
  if (!found) co_return std::nullopt;
  context.bindings.insert(context.bindings.end(), found->made.begin(), found->made.end());
  context.bindings.resize(std::min(context.bindings.size(), Activity::most_kept_bindings));
  co_return found->sent;
}

/// Follows the first recorded exchange that fits what the client has sent, and changes to another while that would have
/// been answered alike so far.
class DuplexSource {
 public:
  DuplexSource(RequestContext& context, LoadedRecording& loaded, RequestHead head, std::vector<std::size_t> candidates)
      : context_(context),
        client_(context.exchange),
        loaded_(loaded),
        recording_(loaded.playback.recording()),
        head_(std::move(head)),
        candidates_(std::move(candidates)),
        player_(context, loaded) {}

  /// False where the request is to be matched whole, or fits nothing.
  Task<bool> find_start() {
    while (!client_.request_ended() && history_bytes_ <= context_.policy.settings.limits.message_bytes) {
      const bool has_paused = co_await client_.pauses_for(short_pause);
      if (has_paused) {
        const Fit fit = co_await look_for_own_script();
        if (fit == Fit::due) co_return true;
        if (fit == Fit::none) {
          const bool has_stopped = co_await client_.pauses_for(long_pause);
          if (has_stopped) break;
        }
      }
      co_await listen();
    }
    if (loaded_.duplex.has_upload_to(context_.redacted())) co_return false;
    const Fit fit = co_await look_for_own_script();
    co_return fit == Fit::due;
  }

  Task<> play() {
    context_.fingerprint = loaded_.playback.fingerprint(script_->index());
    FaultResult fault;
    if (context_.rules.fault != nullptr) fault = co_await inject_fault(context_);
    if (fault.has_answered) co_return;
    player_.cut_after(fault.cut_after);
    try {
      status_ = recording_.summary(script_->index()).status;
      const ResponseHead head = co_await player_.head_of(script_->index());
      co_await player_.send_head(head);
      co_await converse();
    } catch (const net::NetError&) {
      // Leaving is how a client ends a stream.
      settle();
      co_return client_.abort();
    }
    settle();
    const std::function<bool()> has_left = [this] { return client_.client_left(); };
    co_await player_.end(outcome(), has_left, recording_.cut(script_->index()));
  }

  const std::vector<Chunk>& heard() const { return heard_; }

 private:
  enum class Fit { none, awaits_more, due };

  Outcome outcome() const { return recording_.summary(script_->index()).outcome; }

  Task<> converse() {
    for (;;) {
      if (!script_->departs()) co_await play_due();
      if (player_.is_cut()) co_return;
      if (script_->is_over() && !script_->departs() && (outcome() != Outcome::open || has_ended_)) co_return;
      co_await player_.flush();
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
      if (!player_.pace.due(chunk->offset_ns)) co_await player_.wait_for(chunk->offset_ns);
      if (remembers(chunk->data.size())) sent_ += chunk->data;
      co_await player_.play(script_->index(), *chunk);
      if (player_.is_cut()) co_return;
    }
  }

  Task<> listen() {
    const Piece piece = co_await client_.read();
    has_ended_ = piece.opcode == Opcode::end || client_.request_ended();
    const Chunk sent{Direction::to_server, piece.opcode, 0, std::string(piece.data)};
    std::string recorded;
    if (sent.opcode == Opcode::data) recorded = co_await as_recorded(sent.data);
    if (sent.opcode != Opcode::end && remembers(sent.data.size() + recorded.size())) {
      if (!script_) heard_.push_back(sent);
      heard_as_recorded_.push_back(recorded);
    }
    if (!script_) co_return;
    script_->hear(recorded);
    if (has_ended_) script_->hear_end();
    player_.pace.rebase(script_->heard_offset());
  }

  /// With the recorded values in place of this run's fresh ones.
  Task<std::string> as_recorded(const std::string& piece) {
    const std::string redacted = player_.hear(Opcode::text, piece).value_or(piece);
    const std::vector<std::size_t> among = candidates_.empty() && script_ ? std::vector{script_->index()} : candidates_;
    const std::optional<binding::Occurrence> found = co_await bind_duplex_text(context_, loaded_, redacted, &among);
    if (found && found->chunk > binding::chunk_of_duplex_url) {
      storage::ChunkCursor chunks = recording_.chunks(found->index);
      for (std::size_t number = binding::chunk_of_duplex_url + 1; number < found->chunk; ++number) chunks.next();
      if (const std::optional<ChunkView> chunk = chunks.next()) co_return std::string(chunk->data);
    }
    co_return loaded_.playback.values().bindings.to_recorded(piece).value_or(piece);
  }

  /// All is kept until the answer begins, and after that as long as it is little.
  bool remembers(std::size_t bytes) {
    history_bytes_ += sizeof(Chunk) + bytes;
    if (script_ && history_bytes_ > most_duplex_history) candidates_.clear();
    return !script_ || !candidates_.empty();
  }

  /// The secrets that a client sends before its answer is due are part of who it is, so only then is that asked.
  Task<Fit> look_for_own_script() {
    if (const Fit fit = look_for_script(); fit != Fit::due) co_return fit;
    script_.reset();
    claim_.reset();
    player_.add_heard_secrets_to_caller();
    for (const std::size_t index : std::vector(candidates_)) {
      context_.fingerprint = loaded_.playback.fingerprint(index);
      const CallerPreference preferred = co_await caller_preference(context_, loaded_.callers);
      const AnswerGroup* own = preferred.group;
      if (begin_check(context_, loaded_)) co_await gather_evidence(loaded_);
      if (preferred.is_stranger || !passes_check(context_, loaded_, index) ||
          (own != nullptr && !std::ranges::binary_search(own->members, index))) {
        std::erase(candidates_, index);
      }
    }
    context_.fingerprint.reset();
    co_return look_for_script();
  }

  /// Follows one that has something to say now. One that only fits is followed where the present one does not.
  Fit look_for_script() {
    Fit best = script_ && !script_->departs() ? Fit::awaits_more : Fit::none;
    std::map<Playback::Turn, std::size_t> in_turn;
    for (const std::size_t index : candidates_) in_turn.emplace(loaded_.playback.turn_of(index), index);
    for (const auto& [turn, index] : in_turn) {
      if (script_ && (index == script_->index() || recording_.summary(index).status != status_)) continue;
      auto other = std::make_unique<DuplexScript>(context_.policy, recording_, index, head_);
      // A whole request is found by its fingerprint, if it was recorded whole.
      if (!script_ && has_ended_ && !other->answer_ended_first()) continue;
      for (const std::string& piece : heard_as_recorded_) other->hear(piece);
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
    claim_.emplace(loaded_.playback, script->index());
    script_ = std::move(script);
    player_.pace.rebase(script_->heard_offset());
  }

  void settle() {
    const bool is_repeat = !player_.is_cut() && !claim_->use();
    note_answer(context_, loaded_, {script_->index(), is_repeat}, player_.is_cut());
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
  const RequestHead head_;  ///< as it is recorded
  std::vector<std::size_t> candidates_;
  Player player_;
  std::unique_ptr<DuplexScript> script_;  ///< set from the answer's start
  std::optional<Playback::Claim> claim_;
  std::uint16_t status_ = 0;
  std::vector<Chunk> heard_;  ///< before the answer began
  Strings heard_as_recorded_;
  std::string sent_;
  std::size_t history_bytes_ = 0;
  bool has_ended_ = client_.request_ended();
};

/// The request's head, with the URL of a recorded duplex exchange from which it differs only in fresh values.
Task<RequestHead> duplex_head(RequestContext& context, LoadedRecording& loaded) {
  RequestHead head = context.redacted();
  if (loaded.duplex.empty()) co_return head;
  const std::string url = url_of(head);
  const std::optional<binding::Occurrence> found = co_await bind_duplex_text(context, loaded, url, nullptr);
  const LiveRequest live{context.redacted(), "", {}, {}, {}};
  if (auto translation = translated(context.policy.matcher, loaded.playback.values().bindings, live))
    head = translation->head;
  if (found && found->chunk == binding::chunk_of_duplex_url) {
    head.target = recorded_request(context.policy, loaded.playback.recording(), found->index, false).head.target;
  }
  co_return head;
}

std::vector<std::size_t> duplex_candidates(const RequestContext& context, const LoadedRecording& loaded,
                                           const RequestHead& head) {
  const std::vector<std::size_t>* alike = loaded.duplex.with_head(context.policy.matcher, head);
  if (alike == nullptr) return {};
  std::vector<std::size_t> candidates = *alike;
  // An early refusal must not be repeated for the upload that followed it.
  const bool may_repeat = !loaded.duplex.has_upload_to(context.redacted());
  std::erase_if(candidates, [&](std::size_t index) {
    if ((!may_repeat && loaded.playback.used(index)) || !loaded.playback.may_answer(index, context.mode)) return true;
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
    const RequestHead head = co_await duplex_head(context, *loaded);
    if (std::vector<std::size_t> candidates = duplex_candidates(context, *loaded, head); !candidates.empty()) {
      const bool has_start = co_await source.emplace(context, *loaded, head, std::move(candidates)).find_start();
      if (has_start) {
        context.note_received();
        co_await source->play();
        co_return DuplexResult::replayed;
      }
    }
    if (loaded->duplex.has_upload_to(context.redacted())) {
      patience = context.mode == Mode::automatic ? pause_of_no_upload : Duration();
    }
  }
  const std::span<const Chunk> early = source ? std::span(source->heard()) : std::span<const Chunk>();
  co_await context.take_in_body(early, patience);
  if (context.exchange.request_ended()) co_return DuplexResult::ordinary;
  co_await miss(context, loaded, {.miss = loaded != nullptr ? MissKind::never_recorded : MissKind::no_recording});
  co_return DuplexResult::unknown;
}

}  // namespace ouli
