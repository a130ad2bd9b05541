#pragma once

#include <functional>

#include "proxy/replay/pace.hpp"
#include "proxy/state/request_context.hpp"

namespace ouli {

/// Tells clients apart, so that none gets what another has sent.
std::string client_of(const RequestContext& context);

/// Gives the context the edits for this interaction's answer: this run's fresh values, the client's own secrets, and
/// renewed cookies and tokens. `later` are secrets that came after the request's start.
Task<> prepare_edits(RequestContext& context, LoadedRecording& loaded, const Choice& choice, const Caller& later = {});

/// The last stage of every replayed answer, in any protocol: edit, patch, cut, pace. It gathers small writes, and ends
/// the answer as it ended then. Throws NetError once the client is gone, and Failure if the file is overwritten.
class Player {
 public:
  Player(RequestContext& context, LoadedRecording& loaded);

  /// For a fault: holds back all but so many bytes.
  void cut_after(std::optional<std::uint64_t> bytes) { allowed_ = bytes.value_or(UINT64_MAX); }

  // An answer that goes on while the client speaks is edited piece by piece, and may change to another interaction.

  /// A message or a piece of the client's, redacted; nothing where it has no secret.
  std::optional<std::string> hear(Opcode opcode, std::string_view data);
  void add_heard_secrets_to_caller();
  /// Waits for the recorded time, and gives the head to send.
  Task<ResponseHead> head_of(std::size_t index);
  Task<> play(std::size_t index, const ChunkView& chunk);
  /// For whole messages, before all other edits.
  void add_edit(formats::ValueEdit edit);

  // These take what is edited already.

  Task<> send_head(const ResponseHead& head);
  Task<> send(Opcode opcode, std::string_view data);
  /// Sends what was gathered. Call it before any wait.
  Task<> flush();
  /// Flushes, and sleeps until that offset is due.
  Task<> wait_for(std::uint64_t offset_ns);
  /// Whether the fault has held bytes back, so that end() is due.
  bool is_cut() const { return is_cut_; }
  /// An open answer stays so until `has_left` or the server stops.
  Task<> end(Outcome outcome, const std::function<bool()>& has_left, Cut cut);

  Pace pace;

 private:
  Task<> follow(std::size_t index);

  RequestContext& context_;
  LoadedRecording& loaded_;
  Exchange& client_;
  const storage::Recording& recording_;
  std::uint64_t allowed_ = UINT64_MAX;
  bool is_cut_ = false;
  std::optional<std::size_t> edited_for_;
  std::vector<formats::ValueEdit> own_edits_;
  Caller later_secrets_;
  Headers headers_;
};

/// Sleeps, but throws NetError once the server is stopping and the client has left.
Task<> keep_waiting(Exchange& exchange, Duration duration);

}  // namespace ouli
