#pragma once

#include <chrono>
#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "proxy/recordings/policy.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// Which recordings of the folder hold which requests, and whatever else is asked of all. It is built as it is asked.
/// Its calls read files, so make them off an event loop. Thread-safe.
class FolderIndex {
 public:
  explicit FolderIndex(Policy& policy) : policy_(policy) {}

  /// The first few names, sorted, but for `except`. Each call reads a bounded part of the folder.
  Strings holders_of(const Digest& fingerprint, std::string_view except);

  using Facts = std::set<std::string>;
  using FactReader = Facts (*)(Policy& policy, const storage::Recording& recording);
  /// The name of a recording of which `read` gives a fact that fits. Each file is read once, and the others only where
  /// `likeliest` has none. A file that is new may go unseen for a second.
  std::optional<std::string> find(FactReader read, const std::function<bool(const std::string&)>& fits,
                                  const std::string& likeliest = {});

 private:
  struct Listing {
    std::map<std::string, std::string> names_by_fact;
    std::chrono::steady_clock::time_point expires;
  };

  struct Entry {
    std::filesystem::file_time_type written;
    std::uintmax_t size = 0;
    std::optional<std::vector<Digest>> fingerprints;  ///< sorted
    std::map<FactReader, Facts> facts;
  };

  /// Emptied where the file has changed.
  Entry& entry_of(const std::string& name) OULI_REQUIRES(mutex_);
  const Facts& facts_of(const std::string& name, FactReader read) OULI_REQUIRES(mutex_);
  std::vector<Digest> fingerprints_in(const std::filesystem::path& file) const;

  Policy& policy_;
  Mutex mutex_;
  std::map<std::string, Entry> entries_ OULI_GUARDED_BY(mutex_);
  std::map<FactReader, Listing> listings_ OULI_GUARDED_BY(mutex_);
  std::vector<std::pair<std::string, const Entry*>> listed_ OULI_GUARDED_BY(mutex_);
  std::filesystem::file_time_type folder_written_ OULI_GUARDED_BY(mutex_);
  std::chrono::steady_clock::time_point listed_until_ OULI_GUARDED_BY(mutex_);
};

class Playback;

/// Whether only other recordings hold writes to this URL, as where a library flushes during whichever test is running.
/// `playback` is null where there is no recording.
bool is_background_traffic(FolderIndex& folder, const Playback* playback, const RequestHead& request);

/// A `[[rule]]` table that sends requests like this redacted one to `recording`.
std::string sharing_rule(const Policy& policy, const RequestHead& request, std::string_view body,
                         std::string_view recording);

}  // namespace ouli
