#pragma once

#include <set>

#include "proxy/state/activity.hpp"
#include "proxy/verdict/flow.hpp"

namespace ouli {

/// Reports, once each, how the flow of one recording's run differs from the recorded one. Thread-safe.
class FlowWatch {
 public:
  FlowWatch(Policy& policy, Activity& activity, const std::string& name)
      : policy_(policy), activity_(activity), name_(name) {}

  /// A miss, a patch, a fault or the origin has answered, so the client may rightly go another way.
  void note_detour();
  void note_stub(const RequestHead& request, std::uint16_t status);
  /// Several tests replay it at once, or one that does has failed: nothing follows from its flow.
  void give_up();

  enum class Occasion { meanwhile, end, end_of_test };
  /// Counts each new finding as a miss, and gives its text. Blocks.
  Strings review(const Playback& playback, Occasion occasion);
  void rewind();

 private:
  struct Progress {
    bool has_detours = false;
    bool is_given_up = false;
    std::uint32_t reviewed_turns = 0;
    std::set<std::string> stubbed;
    std::set<std::pair<verdict::FlowFinding::Kind, std::size_t>> reported;
  };

  Policy& policy_;
  Activity& activity_;
  const std::string& name_;
  Mutex mutex_;
  Progress progress_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli
