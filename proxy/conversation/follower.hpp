#pragma once

#include <memory>
#include <vector>

#include "proxy/binding/binder.hpp"
#include "proxy/conversation/index.hpp"
#include "proxy/conversation/script.hpp"

namespace ouli {

/// A WebSocket or gRPC request, to be answered from a recording.
struct Call {
  Policy& policy;
  Playback& playback;
  const RequestHead& redacted;
  Digest fingerprint;  ///< of the head, with an empty body
  const std::string& recording_name;
  Mode mode;
  ConversationIndex& index;  ///< the one kept beside `playback`
  Binder& binder;
  const AnswerGroup* own = nullptr;         ///< the conversations of the same caller, which go first
  std::function<bool(std::size_t)> admits;  ///< whether the head may stand for that of this conversation
  bool may_be_cut = false;                  ///< by a fault, which leaves the conversation for the retry
};

/// Decides which recorded conversation a call follows: the next in recorded order, until a message of the client's
/// fits only another. Does no I/O.
class Follower {
 public:
  /// `group` is ready.
  Follower(const Call& call, ConversationGroup& group);

  /// Picks the conversation to begin with. False where none can serve the call.
  bool begin();
  /// Takes a message or the end of a gRPC request. False where no conversation has it.
  bool hear(ClientMessage said);
  /// Takes a message that differs from a recorded one only in fresh values. The binder must be ready.
  std::optional<Resolution> hear_fresh(const LiveMessage& live);
  /// The response head is about to go out. False where strict order expects another request first.
  bool may_answer();
  /// Notes a server message of script() as sent.
  void played(const ChunkView& message);
  /// The conversation is followed to its end from now on. That uses it up, unless it may be cut.
  const Choice& settle();
  const Choice& use_up();

  Script& script() { return *script_; }
  std::size_t index() const { return claim_->index(); }

 private:
  bool can_serve(std::size_t index) const;
  bool follow_one_of(Order order, const std::function<bool(std::size_t)>& wanted);
  bool claim_one_of(Order order, const std::function<bool(std::size_t)>& wanted);
  bool follow_another(Order order);
  void stop_looking();

  const Call& call_;
  ConversationGroup& group_;
  bool strict_;
  std::unique_ptr<ConversationGroup::Claim> claim_;
  std::unique_ptr<Script> script_;
  Choice choice_;

  /// What is needed to change over, kept while that is possible.
  bool looking_;
  std::vector<ClientMessage> heard_;
  std::vector<std::size_t> played_;
  std::size_t kept_bytes_ = 0;
};

}  // namespace ouli
