#pragma once

#include <atomic>
#include <cstdint>
#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "proxy/fresh/bindings.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::fresh {

/// Which recorded variables and requests a run has taken, by their numbers in the recording's ValueIndex.
struct Taken {
  /// One value for a variable, but for a time, which has each that it was given.
  std::unordered_map<std::uint32_t, std::vector<std::string>> live_of;
  std::unordered_map<std::string, std::uint32_t> variable_of;
  std::unordered_set<std::uint32_t> requests;
  /// Requests that a fault answered, so that a retry may bind them anew.
  std::unordered_set<std::uint32_t> given_back;
  std::unordered_map<Digest, std::uint32_t, DigestHash> request_of;  ///< by the live request's own fingerprint
  /// By bucket: its requests before this one are taken or used.
  std::unordered_map<std::uint64_t, std::size_t> cursors;
  /// JSON-RPC calls whose answers come on a stream.
  std::vector<Binding> call_ids;
  std::optional<TimeShift> shift;
};

/// The fresh values of one run of one recording, from its start or its last rewind.
struct RunValues {
  void clear() {
    const MutexLock lock(mutex);
    bindings.clear();
    taken = {};
    has_call_ids = has_swaps = has_shift = false;
  }

  Bindings bindings;
  /// Once ids differ from the recorded ones, one that is equal is so by chance.
  std::atomic<bool> has_call_ids = false;
  /// Two ids of the server have changed places, so a request that is recorded as it stands may mean the other.
  std::atomic<bool> has_swaps = false;
  std::atomic<bool> has_shift = false;
  Mutex mutex;
  Taken taken OULI_GUARDED_BY(mutex);
};

}  // namespace ouli::fresh
