#pragma once

#include <atomic>
#include <memory>
#include <set>
#include <utility>

#include "proxy/recordings/secret_ledger.hpp"
#include "proxy/state/ticker.hpp"
#include "storage/common/mutex.hpp"
#include "storage/writer/take.hpp"

namespace ouli {

/// An open take, and what is known of the requests that write to it. Thread-safe.
struct OpenTake {
  /// While it lives, a seal waits for its request.
  class Lease {
   public:
    explicit Lease(std::shared_ptr<OpenTake> open) : open_(std::move(open)) { ++open_->answers; }
    Lease(Lease&&) noexcept = default;
    Lease& operator=(Lease&&) = delete;
    ~Lease() {
      if (open_) --(is_stream_ ? open_->streams : open_->answers);
    }

    OpenTake* operator->() const { return open_.get(); }
    /// What a stream has stored so far is worth keeping, and it may never end, so a seal waits less for it.
    void become_stream() {
      if (std::exchange(is_stream_, true)) return;
      ++open_->streams;
      --open_->answers;
    }
    bool is_stream() const { return is_stream_; }

   private:
    std::shared_ptr<OpenTake> open_;
    bool is_stream_ = false;
  };

  /// Drops an interaction that the take started with, where it has the numbering of the recording that is replayed.
  void remove(std::size_t index) {
    const MutexLock lock(mutex_);
    if (extends_playback && !sealing && removed_.insert(index).second) take->remove(index);
  }
  std::set<std::size_t> removed() const {
    const MutexLock lock(mutex_);
    return removed_;
  }
  /// Another recording is replayed from now on, so its numbers are not the take's.
  void part_from_playback() {
    const MutexLock lock(mutex_);
    extends_playback = false;
  }
  /// Nothing is removed after this.
  void begin_sealing() {
    const MutexLock lock(mutex_);
    sealing = true;
  }

  std::unique_ptr<storage::Take> take;
  const std::shared_ptr<SecretLedger> secrets = std::make_shared<SecretLedger>();
  std::uint64_t revision = 0;  ///< of the redactor, as it began
  std::size_t inherited = 0;   ///< the interactions that auto mode found there
  Ticker ticker;
  bool replaces = false;
  std::atomic<bool> extends_playback = false;

  std::atomic<std::size_t> answers = 0;  ///< under way
  std::atomic<std::size_t> streams = 0;
  std::atomic<std::uint64_t> writes = 0;   ///< grows with every commit and with all that follows one
  std::atomic<bool> starts_chain = false;  ///< for the next interaction
  std::atomic<bool> write_failed = false;
  std::atomic<bool> has_gaps = false;  ///< a request that it should hold was not recorded
  std::atomic<bool> sealing = false;

 private:
  mutable Mutex mutex_;
  std::set<std::size_t> removed_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli
