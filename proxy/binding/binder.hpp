#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "proxy/binding/live_request.hpp"
#include "proxy/binding/proposal.hpp"
#include "proxy/binding/search.hpp"
#include "proxy/recordings/explain.hpp"
#include "proxy/recordings/learned.hpp"

namespace ouli {

/// A recorded request or message that a live one was found to be.
struct Resolution {
  std::uint32_t number = 0;  ///< in the index
  Digest digest{};           ///< its fingerprint, or the message's digest
  binding::Occurrence sent;
  std::vector<fresh::Binding> made;
};

/// What a live request comes to under the values of its run.
struct Unified {
  Digest fingerprint{};                    ///< of the recorded request, where it has found one
  std::optional<Translation> translation;  ///< where it holds bound values
  std::optional<Resolution> resolution;    ///< where it has fresh ones
};

/// Matches what differs from a recording only in fresh values, and binds those. Thread-safe.
class Binder {
 public:
  /// Lower is better; nothing where the message cannot be meant.
  using MessageRank = std::function<std::optional<int>(std::size_t index, const Digest& message)>;

  Binder(Policy& policy, Playback& playback)
      : policy_(policy), playback_(playback), doubts_(playback.recording().size()) {}

  bool ready() const { return ready_.load(std::memory_order_acquire); }
  /// Makes the index, once; the calls below need it unless they say otherwise. Call it off an event loop.
  void prepare();

  /// Whether a request with this fingerprint is the recorded one as it stands. Needs no index.
  bool is_as_recorded(const Digest& fingerprint, Mode mode) const;

  /// Puts recorded values in place of the bound ones. Where that is not enough, it takes the recorded request that
  /// suits best.
  Unified unify(const LiveRequest& live, Mode mode);
  /// Takes the one that suits best for a message of the call with this fingerprint. `accept` has the last word.
  std::optional<Resolution> resolve(const LiveMessage& live, const MessageRank& rank,
                                    const std::function<bool(const Digest&)>& accept);
  /// The request got no recorded answer after all, and may come again with other values.
  void give_back(const Resolution& resolution);

  /// Whether bind_headers() may have work for this answer. Needs no index, and is cheap for a repeat.
  bool may_bind_headers(std::size_t index, const RequestHead& live, bool is_repeat) const;
  /// Binds the values of headers that do not count. Those that only this answer repeats go to `mirrored`.
  std::vector<fresh::Binding> bind_headers(std::size_t index, const RequestHead& live, const binding::LiveClock& clock,
                                           fresh::Substitutions& mirrored);
  /// Whether this header differs from the recorded one only in values that bind_headers() would bind.
  bool may_bind_header(std::size_t index, const RequestHead& live, std::string_view name,
                       const binding::LiveClock& clock);
  std::string why_constant(std::string_view recorded, std::string_view live) const {
    return index_->why_constant(recorded, live);
  }

  /// Whether a request has had a sum of its own body, or of another's. Needs no index.
  bool has_sums() const { return ready() && !index_->sums.empty(); }
  /// Where a sum that this run has sent is not that of this body. `sent` is in its coding.
  std::optional<Finding> broken_sum(std::size_t index, const RequestHead& live, std::string_view sent);
  /// Binds the digests of the body, and of its fields, where those had a variable. Needs no index.
  void bind_digests(std::size_t index, const LiveRequest& live);

  /// Sentences on the values that looked fresh, and why they were not bound to those of this interaction.
  Strings objections(std::size_t index, const LiveRequest& live);
  Strings objections(std::size_t index, const LiveMessage& live);

  Advice advise(std::size_t index, const LiveRequest& live);
  Advice advise(std::size_t index, const Chunk& expected, const LiveMessage& live);

  /// For the mode `learn`: takes the unused request of the same structure that is most like this one, and binds what
  /// differs.
  std::optional<Resolution> learn(const LiveRequest& live, Mode mode);
  std::optional<Resolution> learn(std::size_t index, const Chunk& expected, const LiveMessage& live);
  /// What was learned since the last call, and the ids that came again. Needs no index, so call it off an event loop.
  Learned take_lessons();

  /// Whether follow_answer() has work where the request itself has bound nothing. Needs no index.
  bool has_consequences(std::size_t index) const;
  /// Binds the times of an answer that move with `made`, and the sums that it lists of other answers.
  void follow_answer(std::size_t index, const std::vector<fresh::Binding>& made);

 private:
  /// What may make a request equal to a recorded one by chance.
  enum class Doubt : std::uint8_t { unknown, none, date, call_id };

  Doubt doubt_in(std::size_t index) const;
  bool may_mean_another(std::size_t first) const;
  bool follows_its_like(std::size_t index) const;
  bool has_constant_date(std::size_t index) const;
  std::optional<binding::Proposal> propose(std::size_t index, formats::Fields recorded,
                                           const binding::Inquiry& inquiry);
  std::optional<binding::Proposal> propose(std::size_t index, const Chunk& expected, const LiveMessage& live);
  void take(binding::Proposal& proposal, const Rule& rule);

  /// True where two alike creates have changed places, so that the request fits now.
  bool pair_late(const LiveRequest& as_recorded, Mode mode);
  std::vector<std::size_t> siblings_of(std::size_t index) const;
  /// Whether a later request has named the thing by this value.
  bool is_settled(std::size_t create, const std::string& value) const;
  bool fits_with(const fresh::Bindings& swapped, const LiveRequest& as_recorded, Mode mode);
  /// `changed` has a binding of each in turn.
  void change_places(std::size_t own, std::size_t other, const std::vector<fresh::Binding>& changed);

  void move_times(std::size_t index, std::string_view body, bool is_asked_by_time);
  void pin_download(std::size_t download, bool is_asked_by_time);

  Unified unify_once(const LiveRequest& live, Mode mode);
  void rank_requests(binding::Inquiry& inquiry, const LiveRequest& live, Mode mode);
  std::optional<Resolution> resolve(const binding::Inquiry& inquiry);
  Strings objections(std::size_t index, const binding::Inquiry& inquiry);

  Policy& policy_;
  Playback& playback_;
  mutable std::vector<std::atomic<Doubt>> doubts_;  ///< by the first answer of a fingerprint
  Learned lessons_;                                 ///< under the lock of the run's values
  std::once_flag prepared_;
  std::atomic<bool> ready_ = false;
  std::unique_ptr<const binding::ValueIndex> index_;
};

}  // namespace ouli
