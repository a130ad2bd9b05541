#pragma once

#include <atomic>
#include <map>
#include <optional>
#include <string>

#include "proxy/state/activity.hpp"
#include "proxy/state/flow_watch.hpp"
#include "proxy/state/registry.hpp"

namespace ouli {

/// With its parts and takes; of a link, only the link. Throws Failure.
void remove_recording(const std::filesystem::path& file);

/// A process that runs tests one after another. Its requests carry its name where others carry a recording's, so its
/// clients and their connections can outlive a test. Thread-safe.
class TestWorker {
 public:
  /// Null between tests.
  RecordingState* recording() const { return recording_; }
  /// Whether requests between tests go to their origins unrecorded, and not to the default recording.
  bool forwards() const { return forwards_; }
  void note_miss(const std::string& explanation);

 private:
  friend class TestWorkers;
  Strings take_misses();

  std::atomic<RecordingState*> recording_ = nullptr;
  std::atomic<bool> forwards_ = false;
  Mutex mutex_;
  Strings misses_ OULI_GUARDED_BY(mutex_);
};

/// The workers of test plugins, and the recordings that they have used. Thread-safe.
class TestWorkers {
 public:
  TestWorkers(Policy& policy, RecordingRegistry& registry, Activity& activity)
      : policy_(policy), registry_(registry), activity_(activity) {}

  /// docs/control-api.md explains the fields.
  struct Step {
    std::optional<bool> passed;
    std::string recording;
    Strings fallbacks;
    bool partial = false;
    bool shared = false;
    bool unnamed = false;
    bool forward = false;
  };
  struct Stepped {
    std::string recording;
    Strings misses;
  };
  /// Blocks, and throws Failure.
  Stepped step(const std::string& name, const Step& step, Mode mode);

  /// Null where there is none. The empty name gives the one that takes unnamed requests.
  TestWorker* find(const std::string& name);
  bool any() const { return any_; }

  struct Orphan {
    std::filesystem::path file;
    std::string title;                  ///< the name, or as much of its beginning as the file's name tells
    std::optional<std::string> within;  ///< the longest name before it whose test or file passed
  };
  /// The recordings of the folder that no worker has entered and no request has used.
  std::vector<Orphan> orphans();

 private:
  struct Use {
    std::map<const TestWorker*, std::string> workers;  ///< that are not done with it, and the key of each one's state
    bool is_shared = false;
    bool passed = false;
    bool has_failed = false;  ///< for any of those who had it at once
  };

  std::string choose(const Step& step, Mode mode) const;
  /// Gives the key of the worker's state.
  std::string enter(const TestWorker& worker, const std::string& worker_name, const Step& step, Mode mode);
  /// Gives the findings on its flow.
  Strings leave(const TestWorker& worker, RecordingState& state, bool passed, FlowWatch::Occasion occasion);

  /// For a test that was recorded again, to its end.
  void drop_if_unasked(RecordingState& state);

  Policy& policy_;
  RecordingRegistry& registry_;
  Activity& activity_;
  std::atomic<bool> any_ = false;
  Mutex mutex_;
  std::map<std::string, TestWorker> workers_ OULI_GUARDED_BY(mutex_);
  TestWorker* takes_unnamed_ OULI_GUARDED_BY(mutex_) = nullptr;
  std::map<std::string, Use> uses_ OULI_GUARDED_BY(mutex_);  ///< by the recording's name
};

}  // namespace ouli
