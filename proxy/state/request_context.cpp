#include "proxy/state/request_context.hpp"

#include <ctime>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/recordings/keeping.hpp"
#include "proxy/recordings/request_body.hpp"

namespace ouli {

void RequestContext::note(Verdict verdict, std::uint16_t status, std::optional<std::size_t> index) {
  const bool is_patched = index && status != 0 && !rules.patches.empty();
  activity.note(verdict, recording_name(), redacted(), is_patched ? patched_status(rules.patches, status) : status,
                index, bindings, is_patched, interaction);
  if (verdict == Verdict::stubbed) {
    sender->flow().note_stub(redacted(), status);
  } else if (state != nullptr && (verdict == Verdict::faulted || verdict == Verdict::recorded)) {
    state->flow().note_detour();
  } else if (is_patched) {
    state->flow().give_up();
  }
  if (mode != Mode::automatic || status == 0 || !is_passing_error(status)) return;
  if (verdict != Verdict::recorded && verdict != Verdict::replayed && verdict != Verdict::repeated) return;
  state->note_passing_error(redacted(), status, index);
}

void RequestContext::note_unrecorded() {
  ++activity.unrecorded;
  if (state != nullptr) state->takes().note_gap();
}

bool RequestContext::has_fingerprint() {
  if (!fingerprint && (exchange.request_ended() || kind != Kind::plain)) {
    fingerprint = policy.matcher.fingerprint(redacted(), {});
  }
  return fingerprint.has_value();
}

void RequestContext::adopt(Unified unified) {
  fingerprint = unified.fingerprint;
  translation = std::move(unified.translation);
  resolution = std::move(unified.resolution);
  if (resolution) bindings = std::move(resolution->made);
}

std::optional<std::string> RequestContext::as_stored(std::string_view live) const {
  std::optional<std::string> stored = to_store != nullptr ? to_store->to_recorded(live) : std::nullopt;
  return stored && stored->size() == live.size() ? stored : std::nullopt;
}

Intent RequestContext::intent() const {
  return intent_of(policy.matcher, redacted(),
                   decoded_body(redacted().headers, whole_body(), policy.settings.limits.canonical_bytes));
}

std::chrono::seconds RequestContext::client_ahead() const {
  constexpr std::int64_t unremarkable = 60;
  for (const Header& header : exchange.request.headers) {
    const auto told = is_clock_header(header.name) ? fresh::parse_time(header.value) : std::nullopt;
    const std::int64_t ahead = told ? told->seconds - std::time(nullptr) : 0;
    if (std::abs(ahead) > unremarkable) return std::chrono::seconds(ahead);
  }
  return std::chrono::duration_cast<std::chrono::seconds>(exchange.clock_skew);
}

const Caller& RequestContext::caller() {
  if (std::exchange(knows_caller, true)) return sent;
  const Caller of_body = std::exchange(sent, {});
  const redact::Observer observer = sent.observer();
  policy.redactor.observe(exchange.request, observer);
  sent.secrets.insert(sent.secrets.end(), of_body.secrets.begin(), of_body.secrets.end());
  return sent;
}

void RequestContext::note_received(const RequestDigest* digest) {
  if (sender == nullptr || std::exchange(is_listed, true)) return;
  if (digest == nullptr && body) digest = &*body;
  const std::string_view start = digest != nullptr ? std::string_view(digest->body()) : "";
  const bool is_whole = exchange.request_ended() && (digest == nullptr || digest->body_is_whole());
  sender->received().add(activity.received_bytes, redacted(), start, is_whole);
  if (state != nullptr && state != sender) state->received().add(activity.received_bytes, redacted(), start, is_whole);
}

std::optional<std::string_view> RequestContext::sent_body() const {
  if (body_as_sent) return body_as_sent->empty() ? std::nullopt : std::optional<std::string_view>(*body_as_sent);
  if (!body) return "";
  return body->body_is_whole() ? std::optional<std::string_view>(body->body()) : std::nullopt;
}

void RequestContext::refuse_expansion() const {
  throw Refusal(413, Cause::limit,
                "the request body expands past " + std::to_string(policy.settings.limits.decoded_bytes) +
                    " bytes (limits.decoded_bytes)");
}

Task<> RequestContext::take_in_body(std::span<const Chunk> early, Duration patience) {
  body.emplace(policy.matcher, redacted(), policy.settings.limits.canonical_bytes);
  if (mode != Mode::replay && !read_ahead) read_ahead.emplace();
  const redact::Observer observer = sent.observer();
  const std::unique_ptr<BodyRedactor> redactor = policy.redactor.body(
      redacted(), redacted().headers, Direction::to_server,
      [this](std::string_view clean, std::uint64_t /*offset_ns*/) { body->add(clean); }, &observer);
  constexpr std::size_t longest_kept = 1 << 20;
  std::string as_sent;
  std::size_t sent_bytes = 0;
  const auto take = [&](Piece piece, bool last) {
    if (read_ahead) read_ahead->add({Direction::to_server, piece.opcode, 0, piece.data});
    try {
      if (piece.opcode == Opcode::data) redactor->write(piece.data, 0, last);
    } catch (const Failure&) {
      if (!redactor->too_large()) throw;
    }
    if (redactor->too_large()) refuse_expansion();
    // Most bodies come in one piece and hold no secret. A coded one is decided only at its end.
    const bool is_clean =
        sent_bytes == 0 && last && !redactor->changed() && !find_header(redacted().headers, "content-encoding");
    if (piece.opcode == Opcode::data && !is_clean && (sent_bytes += piece.data.size()) <= longest_kept)
      as_sent += piece.data;
  };
  for (const Chunk& chunk : early) take({chunk.opcode, chunk.data}, false);
  while (!exchange.request_ended()) {
    if (patience != Duration()) {
      const bool has_paused = co_await exchange.pauses_for(patience);
      if (has_paused) break;
    }
    const Piece piece = co_await exchange.read();
    if (piece.opcode == Opcode::end) break;
    take(piece, exchange.request_ended());
  }
  redactor->finish();
  if (redactor->changed()) body_as_sent = sent_bytes <= longest_kept ? std::move(as_sent) : "";
  fingerprint = body->finish();
}

}  // namespace ouli
