#pragma once

#include <atomic>
#include <mutex>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "proxy/recordings/playback.hpp"

namespace ouli {

/// The recorded exchanges whose answer began inside the request. Their fingerprint covers a body that will not come
/// before the answer does, so they are found by their head. Thread-safe.
class DuplexIndex {
 public:
  bool ready() const { return ready_; }
  /// Reads every summary once, so call it off an event loop. Needed before the next three.
  void prepare(Policy& policy, const storage::Recording& recording);

  bool empty() const { return by_head_.empty(); }
  /// Null where there are none. `request` is redacted.
  const std::vector<std::size_t>* with_head(const Matcher& matcher, const RequestHead& request) const;
  /// Whether an upload to this path was answered only after its end.
  bool has_upload_to(const RequestHead& request) const;

 private:
  std::once_flag prepared_;
  std::atomic<bool> ready_ = false;
  std::unordered_map<Digest, std::vector<std::size_t>, DigestHash> by_head_;
  std::unordered_set<std::size_t> upload_paths_;
};

}  // namespace ouli
