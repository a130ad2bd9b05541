#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "proxy/recordings/header_choice.hpp"
#include "proxy/recordings/policy.hpp"
#include "proxy/recordings/replay_progress.hpp"
#include "proxy/recordings/write_index.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

enum class MissKind { no_recording, never_recorded, out_of_order, expired, differs, flow };

/// Which interaction answers a request, or why none does.
struct Choice {
  std::optional<std::size_t> index;
  bool repeat = false;                       ///< that answer was given before
  MissKind miss = MissKind::never_recorded;  ///< where there is no index
  std::optional<std::size_t> related;        ///< of a miss: the expired interaction, or the one expected next
  std::optional<std::size_t> same;           ///< of a miss: an interaction with the request's fingerprint
};

/// A recording and the position in it. Thread-safe.
class Playback {
 public:
  struct Turn {
    enum Use { free, claimed, used } use = free;
    std::size_t place = 0;
    auto operator<=>(const Turn&) const = default;
  };

  /// For an answer that is chosen by what the client goes on to say. While it lives, other calls prefer another.
  class Claim {
   public:
    Claim(Playback& playback, std::size_t index);
    Claim(const Claim&) = delete;
    Claim& operator=(const Claim&) = delete;
    ~Claim();

    std::size_t index() const { return index_; }
    /// Uses the answer up, unless the run has ended since. False if it was used before.
    bool use();

   private:
    ReplayProgress& progress_;
    std::size_t index_;
    std::uint64_t run_ = 0;
  };

  /// Rebuilds the lookup where the recording was made under other rules, so call it off an event loop.
  /// `progress` is null, or from an earlier Playback of the same recording.
  Playback(Policy& policy, std::shared_ptr<const storage::Recording> recording,
           std::shared_ptr<ReplayProgress> progress);
  ~Playback();

  const storage::Recording& recording() const;
  const std::shared_ptr<ReplayProgress>& progress() const;

  /// Chooses the answer to a plain request and uses it up. `request` is redacted. In Mode::automatic the order is
  /// relaxed, and an answer that the origin cut short does not count. The answers of `group` go first.
  Choice choose(const RequestHead& request, const Digest& fingerprint, Mode mode, const AnswerGroup* group = nullptr);
  /// Those of `group`, or of all with this fingerprint, whose headers suit the request best. Null where all do.
  const AnswerGroup* narrowed(const RequestHead& request, const Digest& fingerprint, const AnswerGroup* group);
  /// These answers as a group that lasts.
  const AnswerGroup* group_of(const std::vector<std::size_t>& members);

  /// The same choice as choose(), with nothing used up.
  Choice peek(const RequestHead& request, const Digest& fingerprint, Mode mode, const AnswerGroup* group = nullptr);

  /// Whether a request with this fingerprint can be answered as it stands.
  bool offers(const Digest& fingerprint, Mode mode) const;
  enum class Fitness { none, other_state, early, due };
  /// Whether this interaction could answer now, were it the request's.
  /// Needs index_writes(). Without `heeds_writes`, only the order and the answer's age count.
  Fitness fitness(std::size_t index, Mode mode, bool heeds_writes);
  /// Makes the index of reads and writes, once. Call it off an event loop.
  void index_writes() const;
  Access access(std::size_t index) const;
  bool is_read(std::size_t index) const { return access(index) == Access::read; }
  /// For auto mode: the origin has got this write, so the recorded answers to the reads that it bears on are stale.
  void note_live_write(const RequestHead& request);
  bool follows_live_write(const RequestHead& request) const;
  /// The latest replayed write to what a request reads, or to a path above its own.
  std::optional<std::size_t> replayed_write_before(const RequestHead& request) const;

  /// Never of a shared recording, which tests use in any order.
  bool is_strict_in(Mode mode) const;
  Digest fingerprint(std::size_t index) const;
  std::optional<std::size_t> first_with(const Digest& fingerprint) const;
  /// Every interaction with this fingerprint, expired ones too, in recorded order.
  std::vector<std::size_t> alike(const Digest& fingerprint) const;
  /// How many there are of those, in constant time.
  std::size_t count_up_to_two(const Digest& fingerprint) const;
  /// Under strict order, the one interaction that may come next.
  std::optional<std::size_t> expected() const;
  bool used(std::size_t index) const;
  /// In this run or an earlier one.
  bool was_ever_asked(std::size_t index) const;
  std::vector<Use> uses() const;
  /// How many answers this run has had.
  std::uint32_t turns() const;
  /// Two alike requests have proved to be each other.
  void swap_uses(std::size_t a, std::size_t b);
  /// The last request for this answer repeated its idempotency key.
  void excuse_repeat(std::size_t index);
  /// Not where it has expired, nor in Mode::automatic where the origin cut it short.
  bool may_answer(std::size_t index, Mode mode) const;
  /// Of answers that fit alike, the one with the least goes first: the first that is free, else the last that a call
  /// follows, else the last.
  Turn turn_of(std::size_t index) const;
  /// The rules in force for a request, with those that this recording has learned.
  match::MatchScope scope(const RequestHead& request) const;
  const Chronology& chronology() const;
  const CauseIndex& causes() const;
  Arrivals& arrivals() const;
  fresh::RunValues& values() const;
  /// Seconds since the first answer after the last rewind.
  std::int64_t run_age() const;
  /// How often the position went back to the start.
  std::uint64_t run_number() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli
