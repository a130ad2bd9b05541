#include "proxy/recordings/redacting_writer.hpp"

#include <algorithm>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/value_look.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {

RedactingWriter::RedactingWriter(Policy& policy, const RequestHead& request,
                                 std::optional<storage::InteractionWriter> writer)
    : policy_(policy),
      request_(request),
      is_plain_(kind_of(request) == Kind::plain),
      writer_(std::move(writer)),
      digest_(policy.matcher, request) {
  if (writer_) writer_->set_request(request);
  if (is_plain_) return;
  facts.fingerprint = digest_.finish();
  has_fingerprint_ = true;
}

void RedactingWriter::number_secrets(SecretLedger& ledger, const RequestHead& unredacted) {
  ledger_ = &ledger;
  caller_.emplace();
  sent_ = [this](const redact::Sighting& seen) {
    list(seen, Direction::to_server);
    if (seen.place == redact::url_place && seen.reason.name == "key" && is_safe_method(request_.method) &&
        redact::is_uuid(seen.value) && !ledger_->knows(seen.value))
      key_read_ = seen.value;
    if (caller_) {
      caller_->add(seen);
    } else if (seen.is_new) {
      Caller later;
      later.add(seen);
      ledger_->note_sent(later.secrets.front().slot, seen.value, notes_);
    }
    return 0U;
  };
  held_ = [this](const redact::Sighting& seen) {
    list(seen, Direction::to_client);
    note_caller();
    if (!key_read_.empty() && seen.value == key_read_ && seen.place.empty())
      notes_.key_check = SecretNotes::check_of(key_read_);
    if (const std::uint32_t slot = weak_.slot_of_hash(seen.value)) ledger_->note_sent(slot, seen.value, notes_);
    return ledger_->note_held(seen, notes_);
  };
  policy_.redactor.observe(unredacted, sent_);
  if (!is_plain_) note_caller();
}

void RedactingWriter::keep_caller(SecretNotes notes) {
  notes_ = std::move(notes);
  for (const SentSecret& secret : std::exchange(caller_, std::nullopt).value_or(Caller()).secrets) {
    if (secret.slot == SentSecret::loose && !holds_placeholder(secret.value)) {
      ledger_->note_sent(secret.slot, secret.value, notes_);
    }
  }
}

void RedactingWriter::keep_redactions(Redactions earlier) {
  earlier.entries.insert(earlier.entries.end(), redactions_.entries.begin(), redactions_.entries.end());
  redactions_ = std::move(earlier);
}

void RedactingWriter::list(const redact::Sighting& seen, Direction direction) {
  if (!seen.is_new) return;
  ++redacted_values_;
  if (seen.reason.kind == redact::known_secret) ++known_values_;
  weak_.note(seen, direction);
  redactions_.add(seen, direction, is_plain_ ? "body" : "message");
}

redact::Watch RedactingWriter::watch_of(Direction direction) {
  if (ledger_ == nullptr) return {};
  return direction == Direction::to_server ? redact::Watch{&sent_} : redact::Watch{&held_, weak_.for_answer(request_)};
}

void RedactingWriter::note_caller() {
  std::optional<Caller> caller = std::exchange(caller_, std::nullopt);
  if (!caller || caller->secrets.empty()) return;
  const auto is_blanked = [](const SentSecret& secret) {
    return secret.value == placeholder && secret.slot != SentSecret::loose;
  };
  notes_.lacks_caller = std::all_of(caller->secrets.begin(), caller->secrets.end(), is_blanked);
  if (!notes_.lacks_caller) ledger_->note_caller(std::move(*caller), notes_);
}

void RedactingWriter::store_notes(bool is_last) {
  if (ledger_ == nullptr || !has_fingerprint_) return;
  note_caller();
  // An open stream stores its list again only for a new place, and its counts at the end.
  if (std::exchange(stored_places_, redactions_.entries.size()) != redactions_.entries.size() || is_last) {
    std::string text = redactions_.text();
    if (text != stored_redactions_)
      set_extension(storage::ExtensionTag::redactions, stored_redactions_ = std::move(text));
  }
  const std::size_t count = notes_.held.size() + notes_.sent.size();
  if (std::exchange(stored_notes_, count) == count) return;
  if (const std::string text = notes_.text(); !text.empty()) set_extension(storage::ExtensionTag::secret_notes, text);
}

const Headers& RedactingWriter::headers_of(Direction direction) const {
  static const Headers none;
  if (direction == Direction::to_server) return request_.headers;
  return response_ ? response_->headers : none;
}

void RedactingWriter::store(ChunkView chunk, std::string_view data) {
  chunk.data = data;
  if (writer_) writer_->add(chunk);
}

void RedactingWriter::clean(Headers& fields) {
  if (std::optional<Headers> cleaned =
          policy_.redactor.redacted_fields(request_, fields, watch_of(Direction::to_client))) {
    fields = std::move(*cleaned);
    facts.flags |= storage::flag::redacted;
  }
}

void RedactingWriter::add(const ChunkView& chunk, bool last) {
  if (chunk.opcode == Opcode::data) return add_data(chunk, last);
  if (chunk.opcode == Opcode::trailers) return add_trailers(chunk);
  if (chunk.opcode == Opcode::interim) {
    ResponseHead head = head_from_text(chunk.data);
    clean(head.headers);
    return store(chunk, head_text(head));
  }
  if (chunk.data.empty()) return store(chunk, {});
  const auto cleaned = policy_.redactor.redacted_message(request_, headers_of(chunk.direction), chunk.direction,
                                                         chunk.opcode, chunk.data, watch_of(chunk.direction));
  if (cleaned) facts.flags |= storage::flag::redacted;
  store(chunk, cleaned ? std::string_view(*cleaned) : chunk.data);
}

void RedactingWriter::add_data(const ChunkView& chunk, bool last) {
  Body& body = body_of(chunk.direction);
  if (chunk.data.empty() || body.ended) return;
  if (!body.redactor) {
    const Direction direction = chunk.direction;
    body.redactor = policy_.redactor.body(
        request_, headers_of(direction), direction,
        [this, direction](std::string_view cleaned, std::uint64_t offset_ns) {
          if (direction == Direction::to_server && is_plain_) digest_.add(cleaned);
          store({direction, Opcode::data, offset_ns}, cleaned);
        },
        watch_of(direction));
  }
  body.redactor->write(chunk.data, chunk.offset_ns, last);
  // A coded body shows its secrets only at its end.
  const bool is_decided = last && !find_header(headers_of(chunk.direction), "content-encoding");
  if (ledger_ != nullptr) weak_.add_body(chunk.direction, chunk.data, is_decided);
  if (body.redactor->changed()) facts.flags |= storage::flag::redacted;
}

void RedactingWriter::add_trailers(const ChunkView& chunk) {
  end_body(chunk.direction, true);
  Headers fields = fields_from_text(chunk.data);
  clean(fields);
  const Body& body = body_of(chunk.direction);
  if (body.redactor && body.redactor->changed()) body.redactor->mend(fields);
  store(chunk, fields_text(fields));
}

void RedactingWriter::end_body(Direction direction, bool whole) {
  Body& body = body_of(direction);
  if (std::exchange(body.ended, true) || !body.redactor) return;
  body.redactor->finish();
  const bool has_secret_hashes = weak_.end_body(request_, headers_of(direction), direction);
  if (!body.redactor->changed() || !writer_) return;
  facts.flags |= storage::flag::redacted;

  Headers headers = headers_of(direction);
  if (whole) {
    body.redactor->mend(headers);
  } else if (content_length(headers)) {
    // The redacted part could fill the stated length, and pass for the whole.
    remove_header(headers, "content-length");
    set_header(headers, "Transfer-Encoding", "chunked");
  }
  if (direction == Direction::to_server) {
    RequestHead mended = request_;
    mended.headers = std::move(headers);
    writer_->set_request(mended);
  } else if (response_) {
    if (has_secret_hashes) clean(headers);
    response_->headers = std::move(headers);
    writer_->set_response(*response_);
  }
}

const Digest& RedactingWriter::end_request(bool whole) {
  end_body(Direction::to_server, whole);
  if (!std::exchange(has_fingerprint_, true)) facts.fingerprint = digest_.finish();
  return facts.fingerprint;
}

void RedactingWriter::set_response(const ResponseHead& head) {
  response_ = head;
  clean(response_->headers);
  if (head.status == 101) facts.flags |= storage::flag::websocket | storage::flag::streaming;
  if (response_has_body(request_.method, head.status) && !content_length(head.headers)) {
    facts.flags |= storage::flag::streaming;
  }
  if (writer_) writer_->set_response(*response_);
}

void RedactingWriter::set_extension(storage::ExtensionTag tag, std::string_view value) {
  if (writer_) writer_->set_extension(tag, value);
}

void RedactingWriter::flush() {
  if (!writer_) return;
  store_notes(false);
  if (committed_ || !response_ || !has_fingerprint_) return writer_->flush();
  writer_->commit(facts);
  committed_ = true;
}

void RedactingWriter::finish(Outcome outcome) {
  end_request(false);
  end_body(Direction::to_client, outcome == Outcome::complete);
  if (!writer_) return;
  store_notes(true);
  if (committed_) {
    writer_->finish(outcome, facts.flags & storage::flag::redacted);
  } else {
    writer_->commit_and_finish(facts, outcome);
    committed_ = true;
  }
}

}  // namespace ouli
