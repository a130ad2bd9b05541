#pragma once

#include <atomic>
#include <chrono>
#include <string>
#include <string_view>
#include <vector>

#include "storage/common/mutex.hpp"

namespace ouli::fresh {

/// The ids and dates that a person has written into the project: in a file that git tracks, or in the environment. Such
/// an id is the same in every run, however random it looks. Thread-safe.
class Constants {
 public:
  /// Where `folder` is empty or in no repository, only the environment is known. A daemon outlives edits, so for it
  /// the files `may_change`.
  Constants(std::string folder, bool may_change) : folder_(std::move(folder)), may_change_(may_change) {}

  /// Recordings and other tools' cassettes do not count. The first call reads the files, and holds up its thread for
  /// that long; no earlier moment tells that a run will bind anything.
  bool is_in_files(std::string_view value);
  /// The name of an environment variable that holds the value; else empty.
  static std::string variable_with(std::string_view value);

 private:
  void read();

  const std::string folder_;
  const bool may_change_;
  std::atomic<std::chrono::steady_clock::time_point> expires_{};
  Mutex reading_;
  mutable SharedMutex mutex_;
  std::vector<std::size_t> words_ OULI_GUARDED_BY(mutex_);  ///< their hashes, sorted
};

}  // namespace ouli::fresh
