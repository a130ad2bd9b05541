#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>

#include "proxy/recordings/policy.hpp"
#include "proxy/state/open_take.hpp"

namespace ouli {

/// The life of one recording's takes: begun by a request, written by many, then sealed or dropped. Thread-safe, but
/// the caller makes the calls that touch the file one at a time. Those block, and throw Failure.
class TakeState {
 public:
  TakeState(Policy& policy, const std::filesystem::path& file) : policy_(policy), file_(file) {}

  /// Nothing where begin() is needed first.
  std::optional<OpenTake::Lease> lease();
  /// Keeps the first.
  void note_error(const std::string& message);
  std::string error() const;
  /// The next take replaces the recording, even where an earlier take of this run wrote it.
  void forget_earlier();
  /// The next interaction starts a chain.
  void reset_chain();
  /// Whether a seal was put off, and nothing is left to wait for.
  bool owes_seal() const;

  /// `extends_playback` is asked once the file is locked.
  OpenTake::Lease begin(Mode mode, const std::function<bool()>& extends_playback);
  /// Gives up the open take at once, for finish(); null where there is none.
  std::shared_ptr<OpenTake> detach();
  /// Waits a little for the requests of a detached take. Where one is still waiting for its answer, the take is open
  /// again and this gives false.
  bool drain(const std::shared_ptr<OpenTake>& open);
  /// Seals a detached take, or drops it.
  void finish(OpenTake& open, bool clean_run);
  /// The open take as it stands; null where there is none.
  std::shared_ptr<const storage::Recording> snapshot();

 private:
  Policy& policy_;
  const std::filesystem::path& file_;
  mutable Mutex mutex_;
  std::shared_ptr<OpenTake> open_ OULI_GUARDED_BY(mutex_);
  std::shared_ptr<const storage::Recording> snapshot_ OULI_GUARDED_BY(mutex_);
  std::uint64_t snapshot_writes_ OULI_GUARDED_BY(mutex_) = 0;
  std::string error_ OULI_GUARDED_BY(mutex_);
  bool continues_earlier_ OULI_GUARDED_BY(mutex_) = false;
  bool starts_chain_ OULI_GUARDED_BY(mutex_) = false;
  bool seal_put_off_ OULI_GUARDED_BY(mutex_) = false;
};

}  // namespace ouli
