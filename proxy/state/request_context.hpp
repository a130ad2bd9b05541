#pragma once

#include <optional>
#include <span>
#include <string>

#include "proxy/base/http.hpp"
#include "proxy/base/spool.hpp"
#include "proxy/exchange/exchange.hpp"
#include "proxy/recordings/caller.hpp"
#include "proxy/recordings/operations.hpp"
#include "proxy/recordings/request_digest.hpp"
#include "proxy/state/activity.hpp"
#include "proxy/state/chosen_rules.hpp"
#include "proxy/state/recording_state.hpp"
#include "proxy/transform/edits.hpp"

namespace ouli {

class FolderIndex;
class Origins;
class TestWorker;

/// One request on its way through the engine.
struct RequestContext {
  const RequestHead& redacted() const { return cleaned ? *cleaned : exchange.request; }
  std::string_view recording_name() const { return state != nullptr ? state->name() : std::string_view(); }
  void note(Verdict verdict, std::uint16_t status, std::optional<std::size_t> index = {});
  /// It should have been recorded, and was not.
  void note_unrecorded();
  /// Adds the request to the lists of its recordings, once. `digest` has its body where `body` has not.
  void note_received(const RequestDigest* digest = nullptr);
  /// The head as the recording would have it.
  const RequestHead& matched() const { return translation ? translation->head : redacted(); }
  /// From now on the request stands for that recorded one.
  void adopt(Unified unified);
  /// Live bytes with the recorded values in place of bound ones, so that what auto mode appends fits what is there.
  /// Nothing where that changes nothing, or would change their length.
  std::optional<std::string> as_stored(std::string_view live) const;
  /// By its method and its operation. Call it once the body is taken in.
  Intent intent() const;
  /// How far the client's clock is ahead of Ouli's, where it has told its time.
  std::chrono::seconds client_ahead() const;

  /// Whether the fingerprint is known without reading a body; if so, it is set.
  bool has_fingerprint();
  /// Reads the body for the fingerprint. Outside Mode::replay it is put aside in `read_ahead`.
  /// `early` was read of it before. A client that pauses for `patience`,
  /// unless that is zero, leaves the request unended.
  Task<> take_in_body(std::span<const Chunk> early = {}, Duration patience = {});
  /// The body before redaction; nothing where it was too long to keep.
  std::optional<std::string_view> sent_body() const;
  /// Who asks. Call it once the body is taken in; the head is searched again on the first call.
  const Caller& caller();
  /// Throws the Refusal for a body that expands past its limit.
  [[noreturn]] void refuse_expansion() const;
  /// The redacted body; empty where it was too long to keep.
  std::string_view whole_body() const {
    if (other_body) return *other_body;
    return body && body->body_is_whole() ? body->body() : std::string_view();
  }

  Policy& policy;
  Activity& activity;
  Exchange& exchange;
  Origins& origins;
  const Kind kind = kind_of(exchange.request);
  Mode mode = Mode::replay;
  RecordingState* state = nullptr;  ///< null for a host that is passed through
  TestWorker* worker = nullptr;     ///< where a test plugin's process sent it
  std::optional<RequestHead> cleaned;
  std::optional<Digest> fingerprint;
  std::optional<RequestDigest> body;
  std::optional<std::string> body_as_sent;  ///< where redaction changed it; empty if it was too long to keep
  std::optional<std::string> other_body;    ///< where it matches with other secrets than `body` lacks
  std::optional<Translation> translation;   ///< where the request holds bound values
  std::optional<Resolution> resolution;     ///< where it has fresh ones; `fingerprint` is then the recorded one
  std::vector<fresh::Binding> bindings;     ///< all that it has made
  fresh::Bindings* to_store = nullptr;      ///< in auto mode: what turns live values into those of the recording
  std::optional<Spool> read_ahead;  ///< pieces that were read from the client, and that an origin has yet to get
  std::optional<storage::WholeAnswer> whole_answer;  ///< keeps its bytes alive while they are sent
  bool is_stream = false;                            ///< parts of its answer wait for messages, or for other requests
  bool owes_recording = false;                       ///< it goes to an origin to be recorded, and is not yet
  Caller sent;                                       ///< of the body alone, until caller() is called
  bool knows_caller = false;
  bool is_checked = false;  ///< it is compared with its answer's request, beside the fingerprint
  std::optional<std::pair<std::size_t, verdict::RequestCheck::Result>> checked;  ///< with which, and what came of it
  AnswerEdits edits;                 ///< what is known of the answer's before it is sent
  RecordingState* sender = nullptr;  ///< the test's own recording, which `state` is unless a rule names another
  FolderIndex* folder = nullptr;
  ChosenRules rules;
  bool is_listed = false;
  InteractionId interaction;  ///< that it was answered from, or stored as
};

}  // namespace ouli
