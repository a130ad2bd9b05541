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

/// A request, or a client's message, that may have led to a piece of another answer.
struct ClientEvent {
  std::uint64_t time = 0;
  std::uint32_t index = 0;
  std::uint32_t number = 0;  ///< 1 for the request, 2 for its first message, and so on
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
  /// The offset at which a stream ended.
  std::uint64_t end_offset(std::size_t index) const;

  bool has_causes() const { return has_causes_; }
  bool has_causes(std::size_t index) const { return is_long_poll_[index] || is_stream_[index]; }
  /// What the head of a long poll waited for.
  std::vector<ClientEvent> causes_of_head(std::size_t index) const;
  /// What other requests did while a stream was idle between two offsets.
  std::vector<ClientEvent> causes_between(std::size_t index, std::uint64_t from, std::uint64_t to) const;

 private:
  void find_overlaps(const std::vector<std::uint64_t>& ends);
  bool add_messages(std::size_t index);
  bool stays_open(std::size_t index) const;
  template <typename Filter>
  std::vector<ClientEvent> events_in(std::size_t index, std::uint64_t from, std::uint64_t to, const Filter& fits) const;

  const storage::Recording& recording_;
  std::vector<std::uint64_t> starts_;
  std::vector<bool> is_timed_;
  std::vector<bool> is_long_poll_;
  std::vector<bool> is_stream_;
  std::vector<bool> is_posted_stream_;
  std::vector<ClientEvent> events_;  ///< of the interactions that overlap, by time
  bool has_causes_ = false;
};

}  // namespace ouli
