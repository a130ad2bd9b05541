#include "proxy/conversation/follower.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/rules/placeholder.hpp"
#include "storage/common/clock.hpp"

namespace ouli {
namespace {

/// Conversations that still agree after this much history are no longer told apart.
constexpr std::size_t history_bytes = 2 << 20;
constexpr std::string_view subprotocol = "sec-websocket-protocol";

}  // namespace

Follower::Follower(const Call& call, ConversationGroup& group)
    : call_(call),
      group_(group),
      strict_(call.playback.is_strict_in(call.mode)),
      looking_(group.size() > 1 || call.mode == Mode::automatic) {}

bool Follower::can_serve(std::size_t index) const {
  const storage::Recording& recording = call_.playback.recording();
  const storage::Summary summary = recording.summary(index);
  if (!call_.playback.may_answer(index, call_.mode) || (summary.status == 0 && call_.mode == Mode::automatic))
    return false;
  if (call_.admits && !call_.admits(index)) return false;
  if (summary.status != 101) return true;
  // A client fails the handshake on a subprotocol that it did not offer.
  const ResponseHead head = recording.response(index);
  const auto agreed = find_header(head.headers, subprotocol);
  if (agreed && holds_placeholder(*agreed))
    return holds_placeholder(find_header(call_.redacted.headers, subprotocol).value_or(""));
  return !agreed || header_lists(call_.redacted.headers, subprotocol, *agreed);
}

bool Follower::follow_one_of(Order order, const std::function<bool(std::size_t)>& wanted) {
  const auto is_own = [&](std::size_t index) {
    return std::binary_search(call_.own->members.begin(), call_.own->members.end(), index) && wanted(index);
  };
  return (call_.own != nullptr && !strict_ && claim_one_of(order, is_own)) || claim_one_of(order, wanted);
}

bool Follower::claim_one_of(Order order, const std::function<bool(std::size_t)>& wanted) {
  std::unique_ptr<Script> script;
  auto claim = group_.claim(heard_, order, [&](std::size_t index) {
    if (!wanted(index) || !can_serve(index)) return false;
    script = std::make_unique<Script>(call_.policy, call_.playback.recording(), index, call_.redacted);
    return std::all_of(heard_.begin(), heard_.end(),
                       [&](const ClientMessage& said) { return script->accept(said, order); });
  });
  if (!claim) return false;
  claim_ = std::move(claim);
  script_ = std::move(script);
  return true;
}

bool Follower::begin() {
  if (kind_of(call_.redacted) == Kind::websocket) {
    const auto offer = find_header(call_.redacted.headers, subprotocol);
    const auto offered_the_same = [&](std::size_t index) {
      const RequestHead recorded = call_.playback.recording().request(index);
      return find_header(recorded.headers, subprotocol) == offer;
    };
    if (follow_one_of(Order::strict, offered_the_same)) return true;
  }
  return follow_one_of(Order::strict, [](std::size_t /*index*/) { return true; });
}

bool Follower::follow_another(Order order) {
  const std::size_t before = index();
  if (!looking_ || !follow_one_of(order, [&](std::size_t other) { return other != before; })) return false;
  played_.resize(script_->catch_up(played_, heard_.size() - 1));
  return true;
}

// A conversation that has the messages in the order they came is preferred to one that has them in another.
bool Follower::hear(ClientMessage said) {
  if (!script_->echo().active()) said.data.clear();
  if (looking_) {
    kept_bytes_ += sizeof(ClientMessage) + said.data.size();
    heard_.push_back(said);
  }
  bool fits = script_->accept(said, Order::strict) || follow_another(Order::strict);
  if (!fits && !strict_) fits = script_->accept(said, Order::relaxed) || follow_another(Order::relaxed);
  if (looking_ && !fits) heard_.pop_back();
  if (looking_ && kept_bytes_ > history_bytes) stop_looking();
  return fits;
}

std::optional<Resolution> Follower::hear_fresh(const LiveMessage& live) {
  constexpr int of_another_conversation = 10;
  const auto rank = [&](std::size_t other, const Digest& message) -> std::optional<int> {
    if (other == index()) {
      return script_->place_of(message, strict_ ? Order::strict : Order::relaxed) ? std::optional(0) : std::nullopt;
    }
    return looking_ && !call_.playback.used(other) ? std::optional(of_another_conversation) : std::nullopt;
  };
  return call_.binder.resolve(live, rank, [&](const Digest& message) {
    return hear({live.opcode, message, script_->echo().active() ? std::string(live.data) : std::string()});
  });
}

bool Follower::may_answer() {
  if (strict_ && call_.playback.peek(call_.redacted, call_.fingerprint, call_.mode).index != index()) return false;
  if (strict_ || !looking_) settle();
  return true;
}

void Follower::played(const ChunkView& message) {
  if (!looking_) return;
  played_.push_back(Script::hash_of(message));
  kept_bytes_ += sizeof(std::size_t);
  if (kept_bytes_ > history_bytes) stop_looking();
}

void Follower::stop_looking() {
  looking_ = false;
  heard_ = std::vector<ClientMessage>();
  played_ = std::vector<std::size_t>();
}

const Choice& Follower::settle() {
  if (choice_.index) return choice_;
  stop_looking();
  choice_.index = index();
  if (!call_.may_be_cut) choice_.repeat = !claim_->use();
  return choice_;
}

const Choice& Follower::use_up() {
  settle();
  if (call_.may_be_cut) choice_.repeat = !claim_->use();
  return choice_;
}

}  // namespace ouli
