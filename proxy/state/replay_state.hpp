#pragma once

#include <array>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "proxy/binding/binder.hpp"
#include "proxy/conversation/duplex_index.hpp"
#include "proxy/conversation/index.hpp"
#include "proxy/lifetimes/renewals.hpp"
#include "proxy/recordings/callers.hpp"
#include "proxy/recordings/partial_requests.hpp"
#include "proxy/recordings/playback.hpp"
#include "proxy/recordings/secret_bindings.hpp"
#include "proxy/recordings/secret_places.hpp"
#include "proxy/verdict/request_check.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// A recording that is open for replay.
struct LoadedRecording {
  LoadedRecording(Policy& policy, std::shared_ptr<const storage::Recording> recording,
                  std::shared_ptr<ReplayProgress> progress)
      : playback(policy, std::move(recording), std::move(progress)),
        binder(policy, playback),
        places(policy, playback),
        partial_requests(policy, playback),
        callers(policy, playback),
        check(policy, playback, binder, callers) {}

  Playback playback;
  Binder binder;
  SecretPlaces places;
  PartialRequests partial_requests;
  ConversationIndex conversations;
  DuplexIndex duplex;
  Callers callers;
  verdict::RequestCheck check;
  Scenarios scenarios{playback};
  SecretBindings secrets{playback};
  Renewals renewals{playback};
};

/// Where the replay of one recording stands. Thread-safe, but the caller makes the calls that touch the file one at a
/// time.
class ReplayState {
 public:
  ReplayState(Policy& policy, const std::filesystem::path& file) : policy_(policy), file_(file) {}

  /// Nothing where load() is needed first; null where there is no such recording.
  std::optional<std::shared_ptr<LoadedRecording>> loaded() const;
  /// Counts a try of this request under this rule, and gives the number of earlier ones since the last rewind.
  std::uint64_t count_try(const Rule& rule, const Digest& fingerprint, bool counts = true);
  void forget_tries(const Rule& rule);
  /// Whether any run has asked it for something.
  bool was_used() const;
  /// The interactions that nothing has asked for.
  std::vector<std::size_t> unused() const;

  /// Null where there is no such recording. Blocks, and throws Failure.
  std::shared_ptr<LoadedRecording> load();
  /// As load(), and a recording that is absent stays so until unload(): the file is about to be written.
  std::shared_ptr<LoadedRecording> pin();
  /// Frees the mapping and keeps the position.
  void unload();
  /// Drops the position too.
  void forget();
  void rewind();
  /// Whether the mapping is of a file that has since been replaced or overwritten.
  bool is_stale() const;
  /// Whether a recording is being replayed whose file has been touched since. One system call.
  bool may_be_outdated() const;
  /// Lets go of the recording if its file holds another now, and gives whether it did. A file that is gone counts only
  /// where `or_gone`. Blocks, and throws Failure.
  bool forget_if_replaced(bool or_gone);
  /// Whether the file is still the one that the position belongs to.
  bool is_file_unchanged() const;

 private:
  /// Changes whenever the file does.
  using FileIdentity = std::array<std::int64_t, 5>;

  FileIdentity identity_now() const;

  Policy& policy_;
  const std::filesystem::path& file_;
  mutable Mutex mutex_;
  std::optional<std::shared_ptr<LoadedRecording>> loaded_ OULI_GUARDED_BY(mutex_);
  FileIdentity identity_ OULI_GUARDED_BY(mutex_){};  ///< of the file that `progress_` or `failure_` belongs to
  Digest content_ OULI_GUARDED_BY(mutex_){};         ///< its storage::identity_of()
  std::shared_ptr<ReplayProgress> progress_ OULI_GUARDED_BY(mutex_);
  std::optional<Failure> failure_ OULI_GUARDED_BY(mutex_);
  std::map<std::pair<const Rule*, Digest>, std::uint64_t> tries_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli
