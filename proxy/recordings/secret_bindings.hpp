#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "proxy/recordings/caller.hpp"
#include "proxy/recordings/playback.hpp"
#include "proxy/transform/edits.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// What this run's client sent in the place of each recorded secret. A rewind clears it. Thread-safe.
class SecretBindings {
 public:
  /// Reads the notes of the whole recording, so call it off an event loop.
  explicit SecretBindings(const Playback& playback);

  /// Whether some answer holds a secret that this request sent.
  bool learn_from(std::size_t index) const { return !echoed_.empty() && echoed_[index]; }
  void served(std::size_t index, const Caller& caller);
  /// Has the answer give the client its own values back. Adds nothing for an answer that holds none of them.
  void add_edit(std::size_t index, AnswerEdits& edits);

 private:
  void follow_rewinds() OULI_REQUIRES(mutex_);

  const Playback& playback_;
  std::vector<bool> echoed_;  ///< by interaction; empty where no answer holds a secret of the client's
  Mutex mutex_;
  std::unordered_map<std::uint32_t, std::string> values_ OULI_GUARDED_BY(mutex_);  ///< by the secret's number
  std::uint64_t round_ OULI_GUARDED_BY(mutex_) = 0;
};

}  // namespace ouli
