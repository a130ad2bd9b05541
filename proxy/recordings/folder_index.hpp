#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "proxy/recordings/policy.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// Which recordings of the folder hold which requests. It is built as misses ask, a bounded part for each. Thread-safe.
class FolderIndex {
 public:
  explicit FolderIndex(Policy& policy) : policy_(policy) {}

  /// The first few names, sorted, but for `except`. Reads files, so call it off an event loop.
  Strings holders_of(const Digest& fingerprint, std::string_view except);

 private:
  struct Entry {
    std::filesystem::file_time_type written;
    std::uintmax_t size = 0;
    std::vector<Digest> fingerprints;  ///< sorted
  };

  std::vector<Digest> fingerprints_in(const std::filesystem::path& file) const;

  Policy& policy_;
  Mutex mutex_;
  std::map<std::string, Entry> entries_ OULI_GUARDED_BY(mutex_);
};

/// A `[[rule]]` table that sends requests like this redacted one to `recording`.
std::string sharing_rule(const Policy& policy, const RequestHead& request, std::string_view body,
                         std::string_view recording);

}  // namespace ouli
