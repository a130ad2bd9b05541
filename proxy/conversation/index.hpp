#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <span>
#include <unordered_map>
#include <vector>

#include "proxy/recordings/per_run.hpp"
#include "proxy/recordings/playback.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

struct ClientMessage;

/// The recorded conversations that share a fingerprint, found by the client's first messages. Thread-safe.
class ConversationGroup {
 public:
  using Claim = Playback::Claim;

  ConversationGroup(Playback& playback, std::vector<std::size_t> members);

  std::size_t size() const { return all_.members.size(); }
  bool ready() const { return ready_; }
  /// Reads the start of every member once, so call it off an event loop. Needed before a claim by messages.
  void prepare(Policy& policy);

  /// Of the conversations that may begin with `said`, in that order or in any, and that `fit`: the one whose turn it
  /// is. `fit` is last called for the one chosen.
  std::unique_ptr<Claim> claim(std::span<const ClientMessage> said, Order order,
                               const std::function<bool(std::size_t)>& fit);

 private:
  struct Bucket {
    std::vector<std::size_t> members;
    PerRun<std::optional<std::list<std::size_t>>> unused;  ///< used ones leave it when they are next met
  };
  using Buckets = std::unordered_map<Digest, Bucket, DigestHash>;

  Bucket* bucket_for(std::span<const ClientMessage> said, Order order);
  std::optional<std::size_t> choose(Bucket& bucket, const std::function<bool(std::size_t)>& fit) OULI_REQUIRES(mutex_);

  Playback& playback_;
  std::once_flag prepared_;
  std::atomic<bool> ready_;
  Mutex mutex_;
  Bucket all_;
  Buckets by_start_;    ///< by the chain hash of the first messages
  Buckets by_message_;  ///< by any one of them, for conversations that have several
};

/// The groups of one Playback, made as they are asked for. Thread-safe.
class ConversationIndex {
 public:
  /// Null where nothing has this fingerprint.
  ConversationGroup* group(Playback& playback, const Digest& fingerprint);

 private:
  Mutex mutex_;
  std::unordered_map<Digest, ConversationGroup, DigestHash> groups_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli
