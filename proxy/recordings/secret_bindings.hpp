#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "proxy/recordings/caller.hpp"
#include "proxy/recordings/per_run.hpp"
#include "proxy/recordings/playback.hpp"
#include "proxy/transform/edits.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// The value as it must be spelled after `before`, so that it stays one value whatever it holds.
std::string spelled_after(std::string_view before, const formats::Format& format, bool is_markup, std::string value);

/// What each client of this run sent in the place of each recorded secret. A rewind clears it. Thread-safe.
class SecretBindings {
 public:
  /// Reads the notes of the whole recording, so call it off an event loop.
  explicit SecretBindings(const Playback& playback);

  /// Whether give_back() has anything to do: the request sent a secret that some answer holds, or its answer holds one.
  bool matter_for(std::size_t index) const { return !echoed_.empty() && echoed_[index]; }

  struct Asker {
    const Caller& caller;
    std::string client;                                 ///< tells clients apart
    std::function<std::string(std::uint32_t)> hash_at;  ///< as hash_of_request()
  };
  /// Binds what the request shows, and has the answer give this client its own values back, and nobody else's.
  void give_back(std::size_t index, const Asker& asker, AnswerEdits& edits);

 private:
  const Playback& playback_;
  std::vector<bool> echoed_;  ///< by interaction; empty where no answer holds a secret of the client's
  Mutex mutex_;
  /// By the client and the secret's number.
  PerRun<std::map<std::pair<std::string, std::uint32_t>, std::string>> values_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli
