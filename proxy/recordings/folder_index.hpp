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

/// Which recordings of the folder hold which requests and origins. It is built as it is asked. Its calls read files, so
/// make them off an event loop. Thread-safe.
class FolderIndex {
 public:
  explicit FolderIndex(Policy& policy) : policy_(policy) {}

  /// The first few names, sorted, but for `except`. Each call reads a bounded part of the folder.
  Strings holders_of(const Digest& fingerprint, std::string_view except);
  /// Whether any recording holds an origin that fits. The others are read only where `likeliest` does not.
  bool holds_origin(const std::string& likeliest, const std::function<bool(const Endpoint&)>& fits);

 private:
  using Origins = std::set<std::pair<std::string, std::uint16_t>>;

  struct Entry {
    std::filesystem::file_time_type written;
    std::uintmax_t size = 0;
    std::optional<std::vector<Digest>> fingerprints;  ///< sorted
    std::optional<Origins> origins;
  };

  /// Emptied where the file has changed.
  Entry& entry_of(const std::string& name) OULI_REQUIRES(mutex_);
  const Origins& origins_of(const std::string& name) OULI_REQUIRES(mutex_);
  std::vector<Digest> fingerprints_in(const std::filesystem::path& file) const;

  Policy& policy_;
  Mutex mutex_;
  std::map<std::string, Entry> entries_ OULI_GUARDED_BY(mutex_);
  Origins all_origins_ OULI_GUARDED_BY(mutex_);
  std::chrono::steady_clock::time_point next_listing_ OULI_GUARDED_BY(mutex_);
};

/// A `[[rule]]` table that sends requests like this redacted one to `recording`.
std::string sharing_rule(const Policy& policy, const RequestHead& request, std::string_view body,
                         std::string_view recording);

}  // namespace ouli
