#pragma once

#include <cstdint>
#include <utility>

namespace ouli {

/// What a part of replay keeps for one run. A rewind need not reach it: it starts anew when it is next asked for.
template <typename State>
class PerRun {
 public:
  /// `run` is Playback::run_number().
  State& in(std::uint64_t run) {
    if (std::exchange(run_, run) != run) state_ = State();
    return state_;
  }

 private:
  State state_{};
  std::uint64_t run_ = 0;
};

}  // namespace ouli
