#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "storage/reader/recording.hpp"

namespace ouli {

/// Under a fixed clock, requests that are under way together count each other's requests and messages in place of
/// nanoseconds. This is where one of them began.
struct Tick {
  static std::optional<Tick> of(const storage::Recording& recording, std::size_t index);
  std::string text() const;

  std::uint64_t group = 0;  ///< the same for those that overlapped
  std::uint64_t count = 0;
};

/// One order for all that passed in a recording, whether its clock ran, was fixed, or was not kept. Immutable.
class Chronology {
 public:
  explicit Chronology(const storage::Recording& recording);

  /// Whether its times are nanoseconds.
  bool is_timed(std::size_t index) const { return is_timed_[index]; }
  /// Of the request, or of what the client sent at that offset.
  std::uint64_t sent(std::size_t index, std::uint64_t offset = 0) const {
    return starts_[index] + (is_timed(index) ? offset : 2 * offset);
  }
  std::uint64_t answered(std::size_t index, std::uint64_t offset) const {
    return sent(index, offset) + (is_timed(index) ? 0 : 1);
  }
  /// In seconds. A fixed clock leaves only the origin's, in the answer's Date.
  std::int64_t unix_time(std::size_t index, std::uint64_t offset = 0) const;
  /// The offset at which a stream ended.
  std::uint64_t end_offset(std::size_t index) const;

  /// Whether it was under way together with one of its neighbours.
  bool has_raced(std::size_t index) const;

 private:
  const storage::Recording& recording_;
  std::vector<std::uint64_t> starts_;
  std::vector<bool> is_timed_;
};

}  // namespace ouli
