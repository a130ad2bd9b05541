#pragma once

#include <atomic>
#include <ctime>
#include <deque>
#include <string>
#include <vector>

#include "ouli/message.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// A request that a recording was sent, redacted.
struct ReceivedRequest {
  std::uint64_t sequence = 0;  ///< from 1
  std::uint64_t time_ns = 0;
  RequestHead head;
  std::string body;  ///< in its Content-Encoding
  bool body_is_whole = true;
};

/// The latest requests of one recording. Every request passes here, so each is packed into one buffer, and a full list
/// uses its buffers again. Thread-safe.
class ReceivedRequests {
 public:
  static constexpr std::size_t most_requests = 1000;
  static constexpr std::size_t most_body_bytes = 1 << 20;
  static constexpr std::size_t most_bytes = 16 << 20;
  static constexpr std::size_t most_bytes_of_all = 64 << 20;
  /// The bytes that the lists of all recordings hold.
  using Total = std::atomic<std::size_t>;

  void add(Total& total, const RequestHead& head, std::string_view body, bool body_is_whole);
  /// Gives how many there were. They count as dropped unless `is_asked_for`.
  std::size_t clear(Total& total, bool is_asked_for);

  struct Listing {
    std::vector<ReceivedRequest> requests;
    std::uint64_t dropped = 0;
  };
  Listing after(std::uint64_t sequence) const;
  bool was_used() const { return worth().first != 0; }
  /// The list that sorts first is the first to give up its requests: the longest unused, and then the largest.
  std::pair<std::time_t, std::int64_t> worth() const;

 private:
  mutable Mutex mutex_;
  std::deque<std::string> packed_ OULI_GUARDED_BY(mutex_);
  std::size_t bytes_ OULI_GUARDED_BY(mutex_) = 0;
  std::uint64_t sequence_ OULI_GUARDED_BY(mutex_) = 0;
  std::uint64_t dropped_ OULI_GUARDED_BY(mutex_) = 0;
  std::time_t last_use_ OULI_GUARDED_BY(mutex_) = 0;
};

}  // namespace ouli
