#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "proxy/recordings/policy.hpp"
#include "proxy/state/open_take.hpp"
#include "proxy/state/run_end.hpp"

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
  /// A request that the open take should hold was not recorded.
  void note_gap();
  /// Whether an outage of this request's origin may be stored: the recording has no answer from there, or it has such
  /// a failure already. Blocks.
  bool may_be_down(const RequestHead& request) const;
  /// What the user should know of this recording, for the summary. False where it is known, or one too many.
  bool remark(const std::string& text);
  std::vector<std::string> remarks() const;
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
  /// Seals a detached take, or drops it. Gives the identity of the file, where that is now just what the take held.
  std::optional<Digest> finish(OpenTake& open, RunEnd end);
  /// Takes out of the sealed file what has proved to be secret since it was written. Gives its identity where that
  /// changed it, and its numbering holds.
  std::optional<Digest> forget_late_secrets();
  /// The open take, without a lease on it; null where there is none.
  std::shared_ptr<OpenTake> current() const;
  /// The open take as it stands; null where there is none.
  std::shared_ptr<const storage::Recording> snapshot();

 private:
  /// What this run has sealed.
  struct Written {
    std::uint64_t revision = 0;  ///< of the redactor, whose secrets of that time it lacks
    std::optional<Digest> identity;
    std::shared_ptr<SecretLedger> secrets;
  };

  /// What was learned names places, so it holds for the take that replaces the recording.
  void keep_lessons(storage::Take& take);
  std::optional<Digest> replace_old(OpenTake& open, RunEnd end);
  /// False where nothing new is left.
  bool drop_errors(OpenTake& open, RunEnd end);
  std::optional<Digest> seal(OpenTake& open, RunEnd end, const storage::Take::KeepOld& keep_old);
  void tell(RunEnd end, const std::string& text);

  Policy& policy_;
  const std::filesystem::path& file_;
  std::optional<Written> written_;
  mutable Mutex mutex_;
  std::shared_ptr<OpenTake> open_ OULI_GUARDED_BY(mutex_);
  std::shared_ptr<const storage::Recording> snapshot_ OULI_GUARDED_BY(mutex_);
  std::uint64_t snapshot_writes_ OULI_GUARDED_BY(mutex_) = 0;
  std::string error_ OULI_GUARDED_BY(mutex_);
  std::vector<std::string> remarks_ OULI_GUARDED_BY(mutex_);
  bool continues_earlier_ OULI_GUARDED_BY(mutex_) = false;
  bool starts_chain_ OULI_GUARDED_BY(mutex_) = false;
  bool seal_put_off_ OULI_GUARDED_BY(mutex_) = false;
};

}  // namespace ouli
