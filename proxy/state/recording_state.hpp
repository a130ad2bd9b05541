#pragma once

#include <atomic>
#include <chrono>
#include <mutex>

#include "proxy/state/added_rules.hpp"
#include "proxy/state/flow_watch.hpp"
#include "proxy/state/received_requests.hpp"
#include "proxy/state/replay_state.hpp"
#include "proxy/state/take_state.hpp"

namespace ouli {

/// What closing a recording found.
struct Closing {
  std::vector<std::size_t> unused;
  std::string error;  ///< the first write that failed, if any did
  std::vector<std::string> remarks;
};

/// All that the proxy knows of one recording name: the position in it, and its open take. Thread-safe.
class RecordingState {
 public:
  RecordingState(Policy& policy, Activity& activity, std::string name);

  const std::string& name() const { return name_; }

  const std::filesystem::path& file() const { return file_; }
  bool was_asked() const { return asked_; }

  /// Whether a rule sends requests of any test here. Then no one run knows all that it must hold.
  bool is_shared() const { return is_shared_; }
  std::uint64_t rewinds() const { return rewinds_; }

  AddedRules& added_rules() { return added_rules_; }
  ReceivedRequests& received() { return received_; }
  ReplayState& replay() { return replay_; }
  TakeState& takes() { return takes_; }
  FlowWatch& flow() { return flow_; }

  /// Frees the mapping and keeps the position, unless the recording is needed as it is.
  void unload();
  void note_request() { set(asked_); }
  void note_miss() {
    set(missed_);
    flow_.note_detour();
  }
  /// Tells the user that `auto` has stored a passing error, or replayed the one with this index.
  void note_passing_error(const RequestHead& request, std::uint16_t status, std::optional<std::size_t> index);
  /// Whether refresh() may find another file. Cheap enough for every request.
  bool needs_refresh();

  /// The calls below block, and throw Failure. Those that take a Lock need it from one of these two.
  using Lock = std::unique_lock<std::mutex>;
  Lock lock() { return Lock(files_mutex_); }
  Lock try_lock() { return {files_mutex_, std::try_to_lock}; }

  /// Null where there is no such recording.
  std::shared_ptr<LoadedRecording> load(const Lock& /*lock*/) { return replay_.load(); }
  OpenTake::Lease begin_take(const Lock& lock, Mode mode);
  /// Lets go of a file that was replaced.
  void refresh(const Lock& lock, Mode mode);
  /// Gives the new findings, which count as misses.
  Strings review_flow(const Lock& lock, FlowWatch::Occasion occasion);
  /// Goes back to the start, and lets go of a file that was replaced.
  void rewind(const Lock& lock);

  enum class Sealed { nothing_open, yes, later };
  /// Waits a little for requests under way. Where one is still waiting for its answer, it stays open for that one.
  Sealed seal(const Lock& lock);
  /// Starts afresh, and counts as failed until end_test(). Where `anew`, the next take replaces the recording.
  void begin_test(const Lock& lock, bool anew);
  /// Keeps of the open take what the end of a run would, whatever becomes of the run.
  void end_test(const Lock& lock, bool passed);
  /// After the last request: seals or drops the take, and prunes.
  Closing close(RunEnd end);

  /// The open take as it stands, or else the replayed recording; null where the file has to be opened for it.
  std::shared_ptr<const storage::Recording> view();

 private:
  static void set(std::atomic<bool>& flag) {
    if (!flag.load(std::memory_order_relaxed)) flag = true;
  }

  /// In the mode `learn`, once a run or a test has passed.
  void store_lessons();

  Policy& policy_;
  const std::string name_;
  const std::filesystem::path file_;
  const bool is_shared_;
  AddedRules added_rules_;
  ReceivedRequests received_;
  std::atomic<std::uint64_t> rewinds_ = 0;
  std::atomic<bool> asked_ = false;
  std::atomic<bool> missed_ = false;
  bool has_ended_test_ = false;     ///< under the Lock
  std::optional<RunEnd> test_end_;  ///< under the Lock: stands for the run's end, until the test's take is sealed

  std::atomic<std::chrono::steady_clock::time_point> next_look_{};
  std::atomic<bool> lost_track_ = false;  ///< of what the run asked for: the recording was loaded anew
  std::mutex files_mutex_;                ///< held through work on the files
  ReplayState replay_{policy_, file_};
  TakeState takes_{policy_, file_};
  FlowWatch flow_;
};

}  // namespace ouli
