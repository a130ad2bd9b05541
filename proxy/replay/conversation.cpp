#include "proxy/replay/conversation.hpp"

#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/conversation/follower.hpp"
#include "proxy/exchange/refusal.hpp"
#include "proxy/net/stream.hpp"
#include "proxy/recordings/explain.hpp"
#include "proxy/replay/cause_wait.hpp"
#include "proxy/replay/checking.hpp"
#include "proxy/replay/fresh_values.hpp"
#include "proxy/replay/inbox.hpp"
#include "proxy/replay/other_secrets.hpp"
#include "proxy/replay/player.hpp"
#include "proxy/replay/replay.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

constexpr auto close_reply_timeout = std::chrono::seconds(2);
constexpr std::size_t most_prepared_on_loop = 8;
constexpr std::string_view close_code_1011 = "\x03\xf3";

/// Thrown, and caught, in this file: the call has left every recorded conversation.
struct Mismatch : std::exception {
  std::optional<Chunk> sent;  ///< nothing where the request itself has no answer
  std::optional<Chunk> expected;
};

Task<Refusal> refusal_for(const Call& call, const RequestContext& context, const Mismatch& mismatch,
                          std::optional<std::size_t> nearest) {
  Miss miss;
  miss.recording = call.recording_name;
  miss.request = call.redacted;
  miss.choice.related = nearest;
  if (!mismatch.sent) miss.choice = call.playback.peek(call.redacted, call.fingerprint, call.mode);
  if (miss.choice.index) {
    miss.choice.related = std::exchange(miss.choice.index, std::nullopt);
    if (nearest) miss.choice.miss = MissKind::out_of_order;
  }
  miss.url = url_of(context.redacted());
  miss.is_under_plugin = context.worker != nullptr;
  add_findings(context, miss);
  if (call.binder.ready()) {
    miss.objections = [&](std::size_t index) {
      const binding::LiveClock clock = live_clock(context, call.playback);
      if (!mismatch.sent) return call.binder.objections(index, LiveRequest{context.redacted(), "", {}, {}, clock});
      return call.binder.objections(
          index, {call.redacted, call.fingerprint, mismatch.sent->opcode, mismatch.sent->data, {}, clock});
    };
    miss.advice = [&](std::size_t index) {
      const binding::LiveClock clock = live_clock(context, call.playback);
      if (!mismatch.sent) return call.binder.advise(index, LiveRequest{context.redacted(), "", {}, {}, clock});
      return call.binder.advise(
          index, *mismatch.expected,
          {call.redacted, call.fingerprint, mismatch.sent->opcode, mismatch.sent->data, {}, clock});
    };
  }
  Explanation explanation;
  const std::function<void()> work = [&] {
    const Chunk* expected = mismatch.expected ? &*mismatch.expected : nullptr;
    explanation = mismatch.sent && miss.findings.empty() ? explain_message(call.policy, miss, *mismatch.sent, expected)
                                                         : explain(call.policy, &call.playback, miss);
  };
  co_await net::offload(work);
  const Cause cause = miss.choice.miss == MissKind::expired ? Cause::expired : Cause::miss;
  co_return Refusal(call.policy.settings.miss_status, cause, explanation.message, explanation.details);
}

/// The server's side of one call: gives the player each recorded chunk once the client has said what came before it.
class ConversationSource {
 public:
  ConversationSource(const Call& call, RequestContext& context, LoadedRecording& loaded, Follower& follower,
                     std::optional<std::uint64_t> cut_after)
      : call_(call),
        context_(context),
        loaded_(loaded),
        client_(context.exchange),
        follower_(follower),
        inbox_(client_, call.policy.settings.limits.message_bytes),
        player_(context, loaded) {
    player_.cut_after(cut_after);
    if (Echo(call.policy.matcher, call.redacted).active()) {
      player_.add_edit([this](std::string_view text) { return follower_.script().echo().applied(text); });
    }
    if (call.mode == Mode::automatic) inbox_.copy_to(&context.read_ahead.emplace());
  }

  Task<> run() {
    try {
      if (kind_of(call_.redacted) == Kind::websocket) co_await send_head();
      if (upgraded_) {
        const std::function<void()> stop = [this] { inbox_.stop(); };
        co_await net::both(inbox_.read_ahead(), play_or_refuse(), stop);
      } else {
        co_await play_or_refuse();
      }
    } catch (const net::NetError&) {
      // Leaving is how a client ends a stream.
      if (!client_.answered() && !unanswered_) throw;
      client_.abort();
    }
    note_answer(context_, loaded_, player_.is_cut() ? follower_.settle() : follower_.use_up(), player_.is_cut());
  }

 private:
  /// A refusal that comes once the answer has begun is told in the call's own protocol.
  Task<> play_or_refuse() {
    std::optional<Mismatch> mismatch;
    std::optional<Refusal> refusal;
    try {
      co_await play();
      co_return inbox_.stop();
    } catch (const Mismatch& thrown) {
      if (!client_.answered() || inbox_.copying()) {
        inbox_.let_go();
        throw;
      }
      mismatch = thrown;
    } catch (const Refusal& thrown) {
      if (!client_.answered()) throw;
      refusal = thrown;
    }
    if (mismatch) refusal = co_await refusal_for(call_, context_, *mismatch, follower_.index());
    try {
      co_await send_last_word(*refusal);
    } catch (const net::NetError&) {
      client_.abort();  // it counts even where the client does not stay to hear it
    }
    throw Refusal(*refusal);
  }

  Task<> send_last_word(const Refusal& refusal) {
    if (upgraded_) co_return co_await close(std::string(close_code_1011) + "ouli: " + refusal.what());
    const std::string status = fields_text(grpc_status_of(refusal));
    co_await player_.send(Opcode::trailers, status);
    co_await player_.send(Opcode::end, {});
  }

  Task<> play() {
    while (!is_refused_by_patch_) {
      Script& script = follower_.script();
      const ChunkView* chunk = script.current();
      if (chunk == nullptr) {
        if (outcome() != Outcome::open || !hears_more()) break;
        co_await send_head();
        co_await listen_while_open();
      } else if (chunk->direction == Direction::to_client) {
        if (upgraded_) inbox_.copy_to(nullptr);
        if (!player_.pace.due(chunk->offset_ns)) co_await wait_for(chunk->offset_ns);
        if (hung_up_) break;
        if (chunk->opcode != Opcode::head && causes_.holds_back(follower_.index(), chunk->offset_ns)) {
          co_await send_head();
          co_await causes_.before_piece();
        }
        if (chunk->opcode == Opcode::close) co_return co_await play_close(chunk->data);
        co_await play_chunk(*chunk);
        if (player_.is_cut()) co_return co_await end(Outcome::cut);
        if (!call_.playback.causes().empty() && upgraded_) co_await player_.flush();
        note_arrival(chunk->direction, chunk->offset_ns);
        script.advance();
      } else if (!script.blocked() || (client_close_ && chunk->opcode == Opcode::close)) {
        if (chunk->opcode == Opcode::close) closed_as_recorded_ = chunk->data == *client_close_;
        player_.pace.rebase(chunk->offset_ns);
        note_arrival(chunk->direction, chunk->offset_ns);
        script.advance();
      } else if (hears_more()) {
        co_await listen();
      } else {
        break;
      }
    }
    co_await finish();
  }

  Task<> play_chunk(const ChunkView& chunk) {
    if (chunk.opcode == Opcode::interim) co_return;
    co_await send_head();
    if (chunk.opcode == Opcode::head) co_return;
    if (is_message(chunk.opcode)) follower_.played(chunk);
    co_await player_.play(follower_.index(), chunk);
  }

  /// A close that answers the client's repeats its code, unless the client closed just as it did when recorded.
  Task<> play_close(std::string_view recorded) {
    follower_.settle();
    const std::string payload(client_close_ && !closed_as_recorded_ ? std::string_view(*client_close_) : recorded);
    co_await close(payload);
  }

  /// The script is over, or the client will not go on with it.
  Task<> finish() {
    co_await send_head();
    follower_.settle();
    if (is_refused_by_patch_) co_return co_await end(Outcome::complete);
    if (hung_up_) co_await skip_to_close();
    if (client_close_) co_return co_await close(*client_close_);
    const bool is_broken_off = outcome() == Outcome::complete && follower_.script().current() != nullptr;
    co_await end(is_broken_off ? Outcome::cut : outcome());
  }

  Task<> end(Outcome ending) {
    const std::function<bool()> has_left = [this] { return inbox_.client_left(); };
    co_await player_.end(ending, has_left, call_.playback.recording().cut(follower_.index()));
  }

  Task<> send_head() {
    if (client_.answered() || unanswered_ == follower_.index()) co_return;
    if (!follower_.may_answer()) throw Mismatch();
    const ResponseHead head = co_await player_.head_of(follower_.index());
    note_arrival(Direction::to_server, 0);
    upgraded_ = head.status == 101;
    is_refused_by_patch_ = !upgraded_ && call_.playback.recording().summary(follower_.index()).status == 101;
    // A handshake commits to nothing: an origin can take over until the first message has been played.
    if (!upgraded_) inbox_.copy_to(nullptr);
    input_ended_ = input_ended_ || (!upgraded_ && kind_of(call_.redacted) == Kind::websocket);
    if (head.status == 0) unanswered_ = follower_.index();
    if (head.status != 0) co_await player_.send_head(head);
  }

  Task<> listen() {
    if (!inbox_.has_next()) co_await player_.flush();
    Chunk sent = co_await inbox_.next();
    input_ended_ = !is_message(sent.opcode);
    if (sent.opcode == Opcode::close) client_close_ = sent.data;
    if (input_ended_ && (upgraded_ || draining_)) co_return;
    std::optional<std::string> unredacted;
    if (is_message(sent.opcode)) {
      auto clean = player_.hear(sent.opcode, sent.data);
      if (clean) unredacted = std::exchange(sent.data, std::move(*clean));
    }
    const fresh::RunValues& run = call_.playback.values();
    if (is_message(sent.opcode) && !run.bindings.empty()) {
      const formats::Body message{sent.data, call_.redacted.headers};
      auto recorded = translated(run.bindings, formats::format_of_message(sent.opcode, message), message);
      if (recorded) sent.data = std::move(*recorded);
    }
    const Digest digest = digest_of(call_.policy, call_.redacted, sent.opcode, sent.data);
    // Once ids differ from the recorded ones, one that is equal is so by chance. So may be one that is not due.
    const bool doubts_id =
        call_ids_ || (fresh::may_have_call_id(sent.data) && !follower_.script().place_of(digest, Order::strict));
    if (!doubts_id && follower_.hear({sent.opcode, digest, sent.data})) co_return;
    const bool was_bound = co_await hear_fresh(sent, digest);
    if (was_bound || (doubts_id && follower_.hear({sent.opcode, digest, sent.data}))) co_return;
    if (hear_with_other_secrets(context_, loaded_, follower_, sent.opcode, unredacted.value_or(sent.data))) co_return;
    if (!call_.policy.settings.learns || !learn(sent, digest)) throw mismatch_at(std::move(sent));
  }

  bool learn(const Chunk& sent, const Digest& digest) {
    const std::optional<Chunk> expected = mismatch_at(sent).expected;
    if (!expected || expected->opcode != sent.opcode || !call_.binder.ready()) return false;
    const LiveMessage live{
        call_.redacted, call_.fingerprint, sent.opcode, sent.data, digest, live_clock(context_, call_.playback)};
    const std::optional<Resolution> paired = call_.binder.learn(follower_.index(), *expected, live);
    if (paired) note_bindings(*paired);
    return paired && follower_.hear({sent.opcode, paired->digest, sent.data});
  }

  Task<bool> hear_fresh(const Chunk& sent, Digest digest) {
    if (!is_message(sent.opcode) || !call_.playback.scope(call_.redacted).binds_anything()) co_return false;
    co_await prepare_binder(call_.binder);
    const std::optional<Resolution> resolution = follower_.hear_fresh(
        {call_.redacted, call_.fingerprint, sent.opcode, sent.data, digest, live_clock(context_, call_.playback)});
    if (resolution) note_bindings(*resolution);
    co_return resolution.has_value();
  }

  void note_bindings(const Resolution& resolution) {
    for (const fresh::Binding& binding : resolution.made) {
      if (context_.bindings.size() < Activity::most_kept_bindings) context_.bindings.push_back(binding);
      if (!is_call_id(binding)) continue;
      if (!call_ids_) {
        call_ids_.emplace(call_.policy.settings.limits);
        player_.add_edit([this](std::string_view text) { return call_ids_->applied(text); });
      }
      call_ids_->add_call_id(binding.recorded, binding.live);
    }
  }

  /// Nothing more is due, so a stopping server need not wait for this call.
  Task<> listen_while_open() {
    const auto stop = [this] {
      draining_ = true;
      inbox_.stop();
    };
    const net::OnDrain on_drain(stop);
    if (net::Loop::current().draining()) stop();
    co_await listen();
  }

  Mismatch mismatch_at(Chunk sent) {
    Mismatch mismatch;
    mismatch.sent = std::move(sent);
    const ClientMessage* due = follower_.script().due();
    if (due != nullptr) mismatch.expected = Chunk{Direction::to_server, due->opcode, 0, due->data};
    return mismatch;
  }

  /// Sleeps in steps, so that a client that hangs up is not kept waiting for the next message.
  Task<> wait_for(std::uint64_t offset_ns) {
    co_await player_.flush();
    while (!player_.pace.due(offset_ns)) {
      hung_up_ = inbox_.client_left() && !client_close_;
      if (hung_up_) co_return;
      co_await net::sleep(std::min<Duration>(glance, player_.pace.remaining(offset_ns)));
    }
  }

  Task<> skip_to_close() {
    while (upgraded_ && !input_ended_) {
      const Chunk sent = co_await inbox_.next();
      input_ended_ = !is_message(sent.opcode);
      if (sent.opcode == Opcode::close) client_close_ = sent.data;
    }
  }

  /// The closing handshake of a WebSocket.
  Task<> close(std::string payload) {
    co_await player_.send(Opcode::close, payload);
    net::Watchdog impatience([this] { inbox_.stop(); });
    impatience.arm(close_reply_timeout);
    co_await skip_to_close();
    impatience.disarm();
    co_await player_.send(Opcode::end, {});
  }

  void note_arrival(Direction direction, std::uint64_t offset) {
    if (call_.playback.causes().empty()) return;
    const Chronology& times = call_.playback.chronology();
    const std::size_t index = follower_.index();
    call_.playback.arrivals().note(
        index, direction == Direction::to_server ? times.sent(index, offset) : times.answered(index, offset));
  }

  bool hears_more() const { return !input_ended_; }
  Outcome outcome() const { return call_.playback.recording().summary(follower_.index()).outcome; }

  const Call& call_;
  RequestContext& context_;
  LoadedRecording& loaded_;
  Exchange& client_;
  Follower& follower_;
  Inbox inbox_;
  Player player_;
  CauseWait causes_{call_.playback, player_};
  std::optional<Echo> call_ids_;
  std::optional<std::string> client_close_;
  std::optional<std::size_t> unanswered_;  ///< the recorded failure whose turn for a head has come
  bool closed_as_recorded_ = false;
  bool upgraded_ = false;
  bool is_refused_by_patch_ = false;  ///< which gave the handshake another status
  bool input_ended_ = false;
  bool hung_up_ = false;
  bool draining_ = false;
};

}  // namespace

Task<bool> replay_call(RequestContext& context, LoadedRecording& loaded, const AnswerGroup* own,
                       std::optional<std::uint64_t> cut_after) {
  own = loaded.playback.narrowed(context.matched(), *context.fingerprint, own);
  const Call call{context.policy,
                  loaded.playback,
                  context.matched(),
                  *context.fingerprint,
                  context.state->name(),
                  context.mode,
                  loaded.conversations,
                  loaded.binder,
                  own,
                  [&](std::size_t index) { return passes_check(context, loaded, index); },
                  cut_after.has_value()};
  Mismatch mismatch;
  std::optional<std::size_t> nearest;
  if (ConversationGroup* group = call.index.group(call.playback, call.fingerprint)) {
    const std::function<void()> prepare = [&] { group->prepare(call.policy); };
    // A call that waits for a worker can be overtaken by its own retry.
    if (!group->ready() && group->size() <= most_prepared_on_loop) prepare();
    if (!group->ready()) co_await net::offload(prepare);
    Follower follower(call, *group);
    try {
      if (follower.begin()) {
        ConversationSource source(call, context, loaded, follower, cut_after);
        co_await source.run();
        co_return true;
      }
    } catch (const Mismatch& thrown) {
      mismatch = thrown;
      nearest = follower.index();
    }
  }
  if (call.mode == Mode::automatic) co_return false;
  const Refusal refusal = co_await refusal_for(call, context, mismatch, nearest);
  throw Refusal(refusal);
}

}  // namespace ouli
