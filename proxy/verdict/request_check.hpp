#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "proxy/binding/binder.hpp"
#include "proxy/verdict/header_evidence.hpp"
#include "proxy/verdict/issued_tokens.hpp"

namespace ouli::verdict {

/// A live request that has the fingerprint of a recorded one.
struct Question {
  const RequestHead& head;               ///< redacted
  const RequestHead& sent;               ///< as it came
  std::optional<std::string_view> body;  ///< as it came; absent where it is too long to be read
  const Caller& caller;
  binding::LiveClock clock;
  bool is_stored = false;  ///< it comes from another take, so its tokens are gone
};

/// Finds what the service would take differently in a request, beside its fingerprint: tokens, headers, sums and times.
/// Thread-safe.
class RequestCheck {
 public:
  RequestCheck(Policy& policy, Playback& playback, Binder& binder, const Callers& callers);

  /// What it takes to check a request against the answers with its fingerprint. An exact hit pays for no more than
  /// this.
  enum class Effort { none, look, evidence };
  Effort effort_for(const Digest& fingerprint, const RequestHead& live);
  bool has_evidence() const { return has_evidence_.load(std::memory_order_acquire); }
  /// Reads the whole recording, once. Call it off an event loop, where the effort is `evidence`.
  void gather_evidence();

  struct Result {
    std::vector<Finding> findings;
    Strings changed_headers;  ///< that do not count
    /// An id stands for another than it did, so a repeat of an earlier answer would be no better.
    bool breaks_pair = false;
  };
  /// Changes nothing of the run.
  Result check(std::size_t index, const Question& question);
  /// Notes the request as the one that got this answer.
  void served(std::size_t index, const Question& question, bool is_repeat);

 private:
  class Comparison;
  struct Pairs {
    /// By a header's name in lower case and one side's value: that of the other side.
    std::map<std::pair<std::string, std::string>, std::string> live_of;
    std::map<std::pair<std::string, std::string>, std::string> recorded_of;
    std::unordered_map<std::size_t, std::string> idempotency_keys;  ///< with which each answer was last asked for
  };

  std::uint64_t digest_of_answers(std::size_t first) const;

  Policy& policy_;
  Playback& playback_;
  Binder& binder_;
  IssuedTokens tokens_;
  /// By the first answer of a fingerprint; zero until it is asked for.
  std::vector<std::atomic<std::uint64_t>> digests_;
  std::once_flag gathered_;
  std::atomic<bool> has_evidence_ = false;
  std::unique_ptr<const HeaderEvidence> evidence_;
  Mutex mutex_;
  PerRun<Pairs> pairs_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli::verdict
