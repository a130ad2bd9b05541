#include "proxy/replay/player.hpp"

#include <algorithm>
#include <cassert>

#include "proxy/net/error.hpp"
#include "proxy/recordings/weak_secrets.hpp"
#include "proxy/replay/fresh_values.hpp"
#include "proxy/replay/other_secrets.hpp"
#include "proxy/stubs/patch.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

void give_secrets_back(RequestContext& context, LoadedRecording& loaded, std::size_t index, const Caller& later) {
  const Exchange& exchange = context.exchange;
  const auto hash_at = [&](std::uint32_t slot) {
    const std::optional<std::string_view> body = context.sent_body();
    return body ? hash_of_request(context.policy, exchange.request, *body, slot) : "";
  };
  Caller caller = context.caller();
  caller.secrets.insert(caller.secrets.end(), later.secrets.begin(), later.secrets.end());
  loaded.secrets.give_back(index, {caller, client_of(context), hash_at}, context.edits);
}

/// A browser refuses an answer that allows another page than its own.
void follow_page(RequestContext& context, const storage::Recording& recording, std::size_t index,
                 std::string_view page) {
  const std::string recorded(find_header(recording.request(index).headers, "origin").value_or(page));
  if (recorded == page) return;
  context.edits.add_for_header("access-control-allow-origin",
                               [recorded, live = std::string(page)](std::string_view allowed) {
                                 return allowed == recorded ? std::optional(live) : std::nullopt;
                               });
}

Task<> renew_lifetimes(RequestContext& context, LoadedRecording& loaded, std::size_t index) {
  const std::function<void()> prepare = [&] { loaded.renewals.prepare(index, *context.folder); };
  if (loaded.renewals.needs_keys(index)) co_await net::offload(prepare);
  loaded.renewals.add_edits(index, std::time(nullptr) + context.client_ahead().count(), context.edits);
}

}  // namespace

std::string client_of(const RequestContext& context) {
  return context.exchange.connection != nullptr ? context.exchange.connection->peer_identity() : "";
}

Task<> prepare_edits(RequestContext& context, LoadedRecording& loaded, const Choice& choice, const Caller& later) {
  assert(choice.index);
  const std::size_t index = *choice.index;
  if (needs_following(context, loaded, choice)) co_await follow_request(context, loaded, choice);
  if (loaded.secrets.matter_for(index)) give_secrets_back(context, loaded, index, later);
  if (!loaded.partial_requests.empty())
    loaded.partial_requests.give_values_back(index, client_of(context), context.edits);
  add_bound_values(context, loaded.playback, index, context.edits);
  if (const auto page = find_header(context.redacted().headers, "origin"))
    follow_page(context, loaded.playback.recording(), index, *page);
  // This comes last, since a token is signed with its live claims.
  if (loaded.renewals.may_apply(index)) co_await renew_lifetimes(context, loaded, index);
}

Player::Player(RequestContext& context, LoadedRecording& loaded)
    : pace(context.policy.settings.timing),
      context_(context),
      loaded_(loaded),
      client_(context.exchange),
      recording_(loaded.playback.recording()) {}

std::optional<std::string> Player::hear(Opcode opcode, std::string_view data) {
  const redact::Observer observer = [this](const redact::Sighting& seen) {
    const auto is_known = [&](const SentSecret& secret) { return secret.value == seen.value; };
    if (!seen.is_new || std::ranges::any_of(later_secrets_.secrets, is_known)) return 0U;
    later_secrets_.add(seen);
    edited_for_.reset();
    return 0U;
  };
  return context_.policy.redactor.redacted_message(context_.matched(), client_.request.headers, Direction::to_server,
                                                   opcode, data, &observer);
}

void Player::add_heard_secrets_to_caller() {
  context_.caller();
  for (SentSecret& secret : std::exchange(later_secrets_.secrets, {}))
    context_.sent.secrets.push_back(std::move(secret));
}

void Player::add_edit(formats::ValueEdit edit) {
  own_edits_.push_back(std::move(edit));
  edited_for_.reset();
}

Task<> Player::follow(std::size_t index) {
  edited_for_ = index;
  context_.edits = {};
  context_.is_stream = true;
  for (const formats::ValueEdit& edit : own_edits_) context_.edits.add_for_documents(edit);
  const Choice choice{index};
  co_await prepare_edits(context_, loaded_, choice, later_secrets_);
}

Task<ResponseHead> Player::head_of(std::size_t index) {
  co_await pace.until(recording_.timing(index).wait_ns);
  co_await follow(index);
  ResponseHead head = recording_.response(index);
  headers_ = head.headers;
  context_.edits.apply(head.headers);
  agree_to_live_subprotocol(context_, head.headers);
  if (head.status != 0) stubs::patch_head_of_stream(context_.rules.patches, head);
  // A piece that is edited later may have another length.
  const bool may_change = !context_.rules.patches.empty() || !context_.edits.is_idle();
  if (may_change && context_.kind == Kind::plain && content_length(head.headers)) {
    remove_header(head.headers, "content-length");
    set_header(head.headers, "Transfer-Encoding", "chunked");
  }
  co_return head;
}

Task<> Player::play(std::size_t index, const ChunkView& chunk) {
  if (edited_for_ != index) co_await follow(index);
  std::optional<std::string> edited = context_.edits.applied(headers_, chunk.opcode, chunk.data);
  if (!context_.rules.patches.empty()) {
    const std::string_view data = edited ? std::string_view(*edited) : chunk.data;
    auto patched = stubs::patched_piece(context_.rules.patches, chunk.opcode, data, context_.policy.settings.limits);
    if (patched) edited = std::move(patched);
  }
  co_await send(chunk.opcode, edited ? std::string_view(*edited) : chunk.data);
}

Task<> Player::send_head(const ResponseHead& head) {
  return client_.send_head(head, head.status < 200 ? Flush::now : Flush::later);
}

Task<> Player::send(Opcode opcode, std::string_view data) {
  if (!recording_.intact())
    throw Failure(ErrorCode::corrupt, recording_.file().string() + " was changed during a replay");
  if (opcode == Opcode::message) opcode = Opcode::data;
  if (opcode == Opcode::data || is_message(opcode)) {
    is_cut_ = is_cut_ || data.size() > allowed_;
    if (is_cut_) {
      // A WebSocket message goes whole or not at all.
      data = data.substr(0, opcode == Opcode::data ? allowed_ : 0);
      opcode = Opcode::data;
    }
    allowed_ -= data.size();
  }
  return client_.send({opcode, data}, opcode == Opcode::close || opcode == Opcode::end ? Flush::now : Flush::later);
}

Task<> Player::flush() {
  const Piece nothing{Opcode::data, {}};
  if (client_.answered()) co_await client_.send(nothing, Flush::now);
}

Task<> Player::wait_for(std::uint64_t offset_ns) {
  co_await flush();
  co_await keep_waiting(client_, pace.remaining(offset_ns));
}

Task<> Player::end(Outcome outcome, const std::function<bool()>& has_left, Cut cut) {
  if (is_cut_) outcome = Outcome::cut;
  if (outcome == Outcome::complete) co_return co_await send(Opcode::end, {});
  co_await flush();
  while (outcome == Outcome::open && !has_left() && !net::Loop::current().draining()) co_await net::sleep(glance);
  client_.break_off(cut);
}

// A client may close its sending side and still wait for the answer, so that alone ends nothing.
Task<> keep_waiting(Exchange& exchange, Duration duration) {
  const net::Clock::time_point start = net::Clock::now();
  for (Duration left = duration; left > Duration::zero(); left = duration - (net::Clock::now() - start)) {
    if (net::Loop::current().draining() && exchange.client_left())
      throw net::downstream_error(net::ErrorKind::closed, "the client left");
    co_await net::sleep(std::min<Duration>(left, glance));
  }
}

}  // namespace ouli
