#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "proxy/conversation/index.hpp"
#include "proxy/recordings/playback.hpp"
#include "proxy/state/open_take.hpp"
#include "storage/common/failure.hpp"

namespace ouli {

/// A recording that is open for replay.
struct LoadedRecording {
  LoadedRecording(Policy& policy, std::shared_ptr<const storage::Recording> recording,
                  std::shared_ptr<ReplayProgress> progress)
      : playback(policy, std::move(recording), std::move(progress)) {}

  Playback playback;
  ConversationIndex conversations;
};

/// What closing a session found.
struct Closing {
  std::vector<std::size_t> unused;
  std::string error;  ///< the first write that failed, if any did
};

/// All that the proxy knows of one recording name: the position in it, and its open take. Thread-safe.
class RecordingState {
 public:
  RecordingState(Policy& policy, std::string name);

  const std::string& name() const { return name_; }

  /// Nothing where load() is needed first; null where there is no such recording.
  std::optional<std::shared_ptr<LoadedRecording>> loaded();
  /// Nothing where begin_take() is needed first.
  std::optional<OpenTake::Lease> lease();
  /// Counts a try of this request under this rule, and gives the number of earlier ones since the last rewind.
  std::uint64_t count_try(const Rule& rule, const Digest& fingerprint);
  /// Frees the mapping and keeps the position, unless the recording is needed as it is.
  void unload();
  void note_request() { set(asked_); }
  void note_miss() { set(missed_); }
  void note_error(const std::string& message);
  /// The next take replaces the recording, even where an earlier take of this run wrote it.
  void forget_takes();

  /// The calls below block, and throw Failure. Those that take a Lock need it from one of these two.
  using Lock = std::unique_lock<std::mutex>;
  Lock lock() { return Lock(files_mutex_); }
  Lock try_lock() { return {files_mutex_, std::try_to_lock}; }

  /// Null where there is no such recording.
  std::shared_ptr<LoadedRecording> load(const Lock& lock);
  OpenTake::Lease begin_take(const Lock& lock, Mode mode);
  /// Goes back to the start, and lets go of a file that was replaced.
  void rewind(const Lock& lock);

  enum class Sealed { nothing_open, yes, later };
  /// Waits a little for requests under way. Where one is still waiting for its answer, it stays open for that one.
  Sealed seal(const Lock& lock);
  /// Whether seal() was put off, and nothing is left to wait for.
  bool owes_seal();
  /// After the last request: seals or drops the take, and prunes.
  Closing close(bool clean_run);

  /// The open take as it stands, or else the replayed recording; null where the file has to be opened for it.
  std::shared_ptr<const storage::Recording> view();

 private:
  /// Changes whenever the file does.
  using Stamp = std::array<std::int64_t, 5>;
  Stamp stamp_now() const;
  static void set(std::atomic<bool>& flag) {
    if (!flag.load(std::memory_order_relaxed)) flag = true;
  }
  void finish_take(OpenTake& recorder, bool clean_run);
  void forget_loaded();

  Policy& policy_;
  const std::string name_;
  const std::filesystem::path file_;
  std::atomic<bool> asked_ = false;
  std::atomic<bool> missed_ = false;

  std::mutex files_mutex_;  ///< held through work on files; guards the next group
  Stamp stamp_{};           ///< of the file that `progress_` or `failure_` belongs to
  std::shared_ptr<ReplayProgress> progress_;
  std::optional<Failure> failure_;
  bool sealed_before_ = false;
  bool starts_chain_ = false;

  std::mutex mutex_;  ///< held briefly; guards the rest
  std::optional<std::shared_ptr<LoadedRecording>> loaded_;
  std::shared_ptr<OpenTake> recorder_;
  std::map<std::pair<const Rule*, Digest>, std::uint64_t> tries_;
  std::shared_ptr<const storage::Recording> snapshot_;
  std::uint64_t snapshot_writes_ = 0;
  std::string error_;
  bool continues_take_ = false;
  bool seal_put_off_ = false;
};

}  // namespace ouli
