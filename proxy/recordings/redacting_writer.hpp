#pragma once

#include <memory>
#include <optional>

#include "proxy/recordings/policy.hpp"
#include "proxy/recordings/redactions.hpp"
#include "proxy/recordings/request_digest.hpp"
#include "proxy/recordings/secret_ledger.hpp"
#include "proxy/recordings/weak_secrets.hpp"

namespace ouli {

/// The redacted copy of one exchange, on its way into a take. Errors throw Failure.
class RedactingWriter {
 public:
  /// `request` is redacted, and must outlive it. Without a writer nothing is stored, but secrets are still learned.
  RedactingWriter(Policy& policy, const RequestHead& request, std::optional<storage::InteractionWriter> writer);
  RedactingWriter(const RedactingWriter&) = delete;
  RedactingWriter& operator=(const RedactingWriter&) = delete;

  /// The caller sets the times and `starts_chain`, and adds flags of its own.
  storage::Commit facts;

  /// Numbers the secrets in `ledger`, which must outlive the writer, and notes who asks. Call it first.
  /// `unredacted` is the head as it came.
  void number_secrets(SecretLedger& ledger, const RequestHead& unredacted);
  /// For a request that was stored before: its placeholders do not say who asked, but these notes do.
  void keep_caller(SecretNotes notes);
  /// The same for the list of what was redacted then.
  void keep_redactions(Redactions earlier);
  std::uint64_t redacted_values() const { return redacted_values_; }
  /// Those of them that no rule found where they stand.
  std::uint64_t known_values() const { return known_values_; }
  const SecretNotes& notes() const { return notes_; }
  /// Once it is finished.
  storage::InteractionId id() const { return writer_->id(); }

  /// `last` promises that no more data comes in this direction.
  void add(const ChunkView& chunk, bool last = false);
  /// Gives the fingerprint. A WebSocket or gRPC call has it from the start.
  const Digest& end_request(bool whole);
  void set_response(const ResponseHead& head);
  /// The value is stored as it is, so it must hold no secret.
  void set_extension(storage::ExtensionTag tag, std::string_view value);

  RequestDigest& request_digest() { return digest_; }
  bool has_response() const { return response_.has_value(); }
  /// Whether any prefix of the answer is worth keeping, since its length is not known.
  bool streaming() const { return (facts.flags & storage::flag::streaming) != 0; }
  bool too_large(Direction direction) {
    return body_of(direction).redactor && body_of(direction).redactor->too_large();
  }
  bool committed() const { return committed_; }

  /// Joins the chain as soon as the response head and the fingerprint are there, and hands the rest to the kernel.
  void flush();
  /// Needs the response head.
  void finish(Outcome outcome);

 private:
  struct Body {
    std::unique_ptr<BodyRedactor> redactor;
    bool ended = false;
  };

  const Headers& headers_of(Direction direction) const;
  Body& body_of(Direction direction) { return direction == Direction::to_server ? upload_ : download_; }
  void add_data(const ChunkView& chunk, bool last);
  void add_trailers(const ChunkView& chunk);
  void end_body(Direction direction, bool whole);
  void clean(Headers& fields);
  void store(ChunkView chunk, std::string_view data);
  redact::Watch watch_of(Direction direction);
  void note_caller();
  void store_notes(bool is_last);
  void list(const redact::Sighting& seen, Direction direction);

  Policy& policy_;
  const RequestHead& request_;
  const bool is_plain_;
  std::optional<storage::InteractionWriter> writer_;
  std::optional<ResponseHead> response_;
  RequestDigest digest_;
  Body upload_;
  Body download_;
  SecretLedger* ledger_ = nullptr;
  std::optional<Caller> caller_;  ///< until it is noted
  SecretNotes notes_;
  std::string key_read_;                     ///< for SecretNotes::key_check
  std::optional<std::size_t> stored_notes_;  ///< how many there were when they were last stored
  Redactions redactions_;
  WeakSecrets weak_{policy_};
  std::uint64_t redacted_values_ = 0;
  std::uint64_t known_values_ = 0;
  std::string stored_redactions_;
  std::size_t stored_places_ = 0;
  redact::Observer sent_;
  redact::Observer held_;
  bool has_fingerprint_ = false;
  bool committed_ = false;
};

}  // namespace ouli
