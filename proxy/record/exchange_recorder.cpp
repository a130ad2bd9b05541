#include "proxy/record/exchange_recorder.hpp"

#include "proxy/base/content_coding.hpp"
#include "proxy/base/failure_names.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/events.hpp"
#include "proxy/recordings/keeping.hpp"
#include "proxy/transform/answer.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/cut.hpp"

namespace ouli {
namespace {

/// Pieces of a body of known length that come closer together than this are stored as one.
constexpr std::uint64_t least_pause_ns = 50'000'000;

std::size_t slot(Direction direction) { return static_cast<std::size_t>(direction); }

}  // namespace

template <typename Work>
void ExchangeRecorder::write(const Work& work) {
  if (!writer_) return;
  try {
    work();
  } catch (const Failure& failure) {
    writer_.reset();
    // A stream may outlive its take, which keeps what had passed by then.
    if (lease_ && (*lease_)->sealing) return;
    fail(failure);
    throw;
  }
}

ExchangeRecorder::ExchangeRecorder(RequestContext& context, std::optional<OpenTake::Lease> lease,
                                   std::vector<OutdatedAnswer> superseded)
    : context_(context),
      lease_(std::move(lease)),
      superseded_(std::move(superseded)),
      is_grpc_(context.kind == Kind::grpc) {
  if (context.state == nullptr) return;
  translate_request_body();
  try {
    writer_.emplace(context.policy, context.matched(),
                    lease_ ? std::optional((*lease_)->take->begin_interaction()) : std::nullopt);
  } catch (const Failure& failure) {
    fail(failure);
    throw;
  }
  if (lease_) writer_->number_secrets(*(*lease_)->secrets, context.exchange.request);
  if (const std::size_t earlier = lease_ ? (*lease_)->inherited : 0; earlier > 0)
    writer_->set_extension(storage::ExtensionTag::appended, std::to_string(earlier));
  if (!context.is_listed) writer_->request_digest().keep(ReceivedRequests::most_body_bytes);
  storage::Commit& facts = writer_->facts;
  context.interaction = {facts.started_ns = now_ns()};
  const auto max_age = static_cast<std::uint64_t>(context.policy.settings.max_age.count());
  if (max_age != 0) facts.expires_ns = facts.started_ns + max_age;
  if (context.cleaned) facts.flags |= storage::flag::redacted;
  if (is_grpc_ && !superseded_.empty()) messages_.emplace();
  if (is_grpc_) framers_[slot(Direction::to_server)].emplace(context.policy.settings.limits.message_bytes);
}

// Piece by piece, a value that is cut or in a coding would stay this run's.
void ExchangeRecorder::translate_request_body() {
  if (context_.to_store == nullptr || context_.kind != Kind::plain || !context_.translation ||
      !context_.translation->body)
    return;
  const std::string_view sent = context_.sent_body().value_or("");
  const auto to_recorded = [this](std::string_view text) { return context_.to_store->to_recorded(text); };
  std::string body(sent);
  if (!rewrite_whole_body(context_.translation->head.headers, body, to_recorded, context_.policy.settings.limits))
    return;
  context_.to_store->add_digests(body, sent);
  translated_body_ = std::move(body);
}

/// Keeps the end of a piece for the next, since a value may reach across.
std::string ExchangeRecorder::whole_words(std::string_view piece, bool last) {
  static constexpr Alphabet in_value = base64_bytes.with(".:%");
  std::string text = std::move(unfinished_word_->append(piece));
  const std::size_t end = last ? text.size() : in_value.run_start(text, text.size(), 2 * fresh::longest_random);
  unfinished_word_ = text.substr(end);
  text.resize(end);
  return text;
}

void ExchangeRecorder::fail(const Failure& failure) {
  if (!lease_) return;
  context_.owes_recording = true;
  if (failure.code() == ErrorCode::limit) return;
  (*lease_)->write_failed = true;
  context_.state->takes().note_error(failure.what());
}

std::uint64_t ExchangeRecorder::elapsed_ns() {
  const std::uint64_t offset = clock_.offset();
  if (const auto tick = clock_.take_tick()) writer_->set_extension(storage::ExtensionTag::tick, tick->text());
  return offset;
}

std::uint64_t ExchangeRecorder::offset_for(Direction direction, Opcode opcode) {
  const std::uint64_t now = elapsed_ns();
  if (duplex_offset_) return *duplex_offset_ = std::max(now, *duplex_offset_ + 1);
  const bool is_stream = is_grpc_ || (direction == Direction::to_client && writer_->streaming());
  if (opcode != Opcode::data || is_stream) return now;
  std::uint64_t& offset = offsets_[slot(direction)];
  if (offset == 0 || now - offset >= least_pause_ns) offset = now;
  return offset;
}

void ExchangeRecorder::add(Direction direction, Piece piece, bool last) {
  if (finished_) return;
  if (messages_ && direction == Direction::to_server && piece.opcode == Opcode::data) messages_->add(piece.data);
  if (piece.opcode == Opcode::end && (!is_grpc_ || direction != Direction::to_server)) return;
  write([&] {
    if (is_grpc_ ? direction == Direction::to_server : is_message(piece.opcode)) clock_.count_message();
    const std::uint64_t offset = offset_for(direction, piece.opcode);
    if (piece.opcode == Opcode::close) clock_.stop();
    if (held_ && direction == Direction::to_client) {
      const bool fits = held_->body.size() + piece.data.size() <= context_.policy.settings.limits.canonical_bytes;
      if (piece.opcode == Opcode::data && fits) {
        held_->body += piece.data;
        held_->pieces.emplace_back(piece.data.size(), offset);
        return;
      }
      store_held_answer(piece.opcode == Opcode::trailers);
      if (!writer_) return;
    }
    if (translated_body_ && direction == Direction::to_server && piece.opcode == Opcode::data)
      return add_whole({direction, Opcode::data, offset, std::exchange(*translated_body_, {})}, true);
    std::string words;
    if (unfinished_word_ && direction == Direction::to_client) {
      if (piece.opcode == Opcode::data)
        piece.data = words = whole_words(piece.data, last);
      else
        store_unfinished_word();
      if (!writer_) return;
    }
    const std::optional<std::string> stored = context_.as_stored(piece.data);
    if (stored) piece.data = *stored;
    std::optional<GrpcFramer>& framer = framers_[slot(direction)];
    if (!framer || piece.opcode != Opcode::data) return add_whole({direction, piece.opcode, offset, piece.data}, last);
    framer->add(piece.data,
                [&](std::string_view message) { writer_->add({direction, Opcode::message, offset, message}); });
  });
}

void ExchangeRecorder::store_unfinished_word() {
  const std::string word = *std::exchange(unfinished_word_, std::nullopt);
  const std::uint64_t offset = offset_for(Direction::to_client, Opcode::data);
  add_whole({Direction::to_client, Opcode::data, offset, context_.as_stored(word).value_or(word)}, false);
}

void ExchangeRecorder::add_whole(const ChunkView& chunk, bool last) {
  try {
    writer_->add(chunk, last);
  } catch (const Failure& failure) {
    if (!writer_->too_large(chunk.direction)) throw;
    if (chunk.direction == Direction::to_client) return give_up(failure);
  }
  if (chunk.direction == Direction::to_server && writer_->too_large(chunk.direction)) context_.refuse_expansion();
}

void ExchangeRecorder::store_held_answer(bool is_whole) {
  HeldAnswer held = *std::exchange(held_, std::nullopt);
  const auto to_recorded = [this](std::string_view text) { return context_.to_store->to_recorded(text); };
  const Limits& limits = context_.policy.settings.limits;
  if (is_whole && !held.pieces.empty() && rewrite_whole_body(held.head.headers, held.body, to_recorded, limits)) {
    held.pieces = {{held.body.size(), held.pieces.back().second}};
  }
  for (Header& header : held.head.headers) header.value = context_.as_stored(header.value).value_or(header.value);
  writer_->set_response(held.head);
  std::string_view rest = held.body;
  for (const auto& [size, offset] : held.pieces) {
    if (writer_) add_whole({Direction::to_client, Opcode::data, offset, rest.substr(0, size)}, false);
    rest.remove_prefix(size);
  }
}

// The client still gets the answer, since recording must not alter live traffic.
void ExchangeRecorder::give_up(const Failure& failure) {
  writer_.reset();
  if (!lease_) return;
  log::warn(std::string("not recorded: ") + failure.what());
  context_.note_unrecorded();
  context_.owes_recording = false;
  if (!std::exchange(counted_, true)) context_.note(Verdict::forwarded, status_.value_or(0));
}

void ExchangeRecorder::end_request(bool whole) {
  const bool ends_duplex = !std::exchange(request_is_whole_, whole) && whole && duplex_offset_;
  write([&] {
    writer_->end_request(whole);
    if (!ends_duplex) return;
    writer_->set_extension(storage::ExtensionTag::duplex,
                           std::to_string(offset_for(Direction::to_server, Opcode::end)));
  });
  if (writer_) context_.note_received(&writer_->request_digest());
}

void ExchangeRecorder::set_response(const ResponseHead& head) {
  status_ = head.status;
  write([&] {
    if (context_.redacted().method == "GET") clock_.count_message();
    writer_->facts.wait_ns = elapsed_ns();
    if (lease_ && (*lease_)->starts_chain) writer_->facts.starts_chain = (*lease_)->starts_chain.exchange(false);
    const RequestHead& request = context_.redacted();
    if (!request_is_whole_ && !is_grpc_ && request.version == HttpVersion::http2 && !content_length(request.headers)) {
      duplex_offset_ = writer_->facts.wait_ns;
      writer_->set_extension(storage::ExtensionTag::duplex, {});
    }
    if (context_.to_store == nullptr) return writer_->set_response(head);
    const bool is_document = content_length(head.headers) ? head.status != 206 : !content_coding(head.headers).empty();
    if (context_.kind == Kind::plain && !duplex_offset_ && is_document && !is_event_stream(head.headers)) {
      held_ = {head};
      return;
    }
    if (context_.kind == Kind::plain && !duplex_offset_ && formats::format_of(head.headers).is_text)
      unfinished_word_.emplace();
    ResponseHead stored = head;
    for (Header& header : stored.headers) header.value = context_.as_stored(header.value).value_or(header.value);
    writer_->set_response(stored);
  });
  if (!lease_) count();
  if (!is_grpc_ || head.status == 0) return;
  if (&formats::format_of(head.headers) == &formats::grpc) {
    framers_[slot(Direction::to_client)].emplace(context_.policy.settings.limits.message_bytes);
  }
  add(Direction::to_client, {Opcode::head, {}});
}

void ExchangeRecorder::set_no_response(Outcome outcome, Cut cut) {
  const RequestHead& request = context_.redacted();
  const std::string what = request.method + ' ' + url_of(request) + ": " + describe_ending(0, outcome, cut);
  if (request_is_whole_ || is_grpc_ || !lease_) {
    log::warn("upstream: no answer to " + what);
    if (lease_)
      context_.activity.remark(R"(a request got no answer, and will fail so in replay; "ouli ls" shows which)");
    set_response({});
  } else if (outcome == Outcome::cut) {
    give_up(Failure(ErrorCode::io, what + " before the client had sent its whole request"));
  }
}

void ExchangeRecorder::commit() {
  if (!lease_ || finished_ || !has_response()) return;
  write([&] {
    writer_->flush();
    if (!writer_->committed()) return;
    count_redactions();
    ++(*lease_)->writes;
    if (!writer_->streaming()) return;
    lease_->become_stream();
    count();
  });
}

void ExchangeRecorder::keep_up() {
  if (writer_ && writer_->streaming()) commit();
}

void ExchangeRecorder::count_redactions() {
  const std::uint64_t before = std::exchange(counted_redactions_, writer_->redacted_values());
  if (counted_redactions_ != before) context_.activity.redacted += counted_redactions_ - before;
}

void ExchangeRecorder::count() {
  context_.owes_recording = false;
  if (!std::exchange(counted_, true))
    context_.note(lease_ ? Verdict::recorded : Verdict::forwarded, status_.value_or(0));
}

Task<> ExchangeRecorder::finish(Outcome outcome, Cut cut) {
  if (!has_response() || std::exchange(finished_, true)) co_return;
  if (held_) write([&] { store_held_answer(outcome == Outcome::complete); });
  if (unfinished_word_) write([&] { store_unfinished_word(); });
  write([&] {
    if (outcome == Outcome::cut && cut != Cut()) {
      writer_->set_extension(storage::ExtensionTag::cut, storage::encode_cut(cut));
    }
    if (writer_->streaming() && outcome != Outcome::open && clock_.has_missed_others()) {
      writer_->set_extension(storage::ExtensionTag::ended, std::to_string(elapsed_ns()));
    }
    clock_.stop();
    writer_->finish(outcome);
    if (!lease_) return;
    count_redactions();
    ++(*lease_)->writes;
    const bool is_good = outcome == Outcome::complete || (outcome == Outcome::open && writer_->streaming());
    const std::optional<Digest> messages = messages_ ? std::optional(messages_->finish()) : std::nullopt;
    for (const OutdatedAnswer& old : superseded_) {
      if (old.is_sound && is_passing_error(status_.value_or(0))) continue;
      if (old.messages && old.messages != messages) continue;
      if (is_good || (old.is_failure && status_ == 0)) (*lease_)->remove(old.index);
    }
  });
  if (!lease_ || !writer_) co_return;
  if (context_.policy.settings.fsync) {
    const std::function<void()> sync = [this] { write([this] { (*lease_)->take->sync(); }); };
    co_await net::offload(sync);
  }
  count();
}

}  // namespace ouli
