#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "proxy/net/task.hpp"
#include "proxy/state/recording_state.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// The states of all recording names that were asked for, with a bound on how many are mapped. Thread-safe.
class RecordingRegistry {
 public:
  RecordingRegistry(Policy& policy, Activity& activity) : policy_(policy), activity_(activity) {}

  /// It lives as long as the registry.
  RecordingState& state(const std::string& name) { return state(name, name); }
  /// Under another key, a recording has a second state, which state(key) gives from then on.
  RecordingState& state(const std::string& name, const std::string& key);
  std::vector<RecordingState*> states();

  /// These do their work on files off the event loop. They throw Failure.
  Task<std::shared_ptr<LoadedRecording>> load(RecordingState& state);
  static Task<OpenTake::Lease> begin_take(RecordingState& state, Mode mode);
  static Task<> refresh(RecordingState& state, Mode mode);
  static Task<> rewind(RecordingState& state);

  /// The recordings in the folder that no request was for.
  std::vector<std::string> unused_files();
  /// Empties lists of received requests until a quarter of their room is free.
  void make_room_for_received(ReceivedRequests::Total& total);

  /// Has what is certain by now of each flow count as misses. Blocks.
  void review_flows();
  /// Blocks. Throws the first Failure, after trying all.
  void seal_all();
  /// As Engine::view(). Blocks.
  std::shared_ptr<const storage::Recording> view(const std::string& name);

 private:
  void note_mapped(RecordingState& state);

  Policy& policy_;
  Activity& activity_;
  Mutex mutex_;
  std::unordered_map<std::string, RecordingState> states_ OULI_GUARDED_BY(mutex_);
  std::deque<RecordingState*> mapped_ OULI_GUARDED_BY(mutex_);  ///< the oldest first
  std::deque<std::shared_ptr<const storage::Recording>> viewed_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli
