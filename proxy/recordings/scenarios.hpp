#pragma once

#include <map>
#include <optional>
#include <string>
#include <unordered_map>

#include "proxy/recordings/per_run.hpp"
#include "proxy/recordings/playback.hpp"
#include "proxy/recordings/unstated.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// The states of the scenarios that were imported from WireMock or Hoverfly. A rewind resets them. Thread-safe.
class Scenarios {
 public:
  explicit Scenarios(Playback& playback);

  /// How many states this answer needs; nothing where one of them is not the present one.
  std::optional<std::size_t> states_met(std::size_t index);
  /// Those answers of `group`, or of all with this fingerprint, that meet the most states. `group` where none does.
  const AnswerGroup* narrowed(const Digest& fingerprint, const AnswerGroup* group);
  /// This answer was given.
  void advance(std::size_t index);

 private:
  Playback& playback_;
  std::unordered_map<std::size_t, Unstated> steps_;  ///< by interaction
  Mutex mutex_;
  PerRun<std::map<std::string, std::string>> states_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli
