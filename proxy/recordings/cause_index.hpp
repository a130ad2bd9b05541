#pragma once

#include <cstdint>
#include <unordered_map>
#include <vector>

#include "proxy/recordings/chronology.hpp"

namespace ouli {

/// Something that passed in one interaction, and may have led to a piece of another's answer.
struct RecordedEvent {
  enum class Type : std::uint8_t { read, write, answer };  ///< a client's message is a write

  std::uint64_t time = 0;
  std::uint32_t index = 0;
  Type type = Type::read;
};

/// What each open stream and each poll of a recording was waiting for. Immutable.
class CauseIndex {
 public:
  CauseIndex(const storage::Recording& recording, const Chronology& chronology);

  bool empty() const { return events_.empty(); }
  bool has_causes(std::size_t index) const { return !empty() && (facts_[index].is_poll || facts_[index].is_stream); }
  std::vector<RecordedEvent> before_head(std::size_t index) const;
  /// What happened while a stream was silent between two offsets.
  std::vector<RecordedEvent> between(std::size_t index, std::uint64_t from, std::uint64_t to) const;

 private:
  struct Facts {
    std::size_t place = 0;  ///< a hash of the host and the path
    bool overlaps = false;
    bool is_in_session = false;  ///< polls, writes and a WebSocket share its place, as under Engine.IO
    bool is_websocket = false;
    bool is_stream = false;
    bool is_posted_stream = false;
    bool is_poll = false;
  };

  bool find_overlaps();
  void find_sessions();
  void add_events(std::uint32_t index);
  void order_upgrade(std::uint32_t socket);
  bool stays_open(std::size_t index) const;
  template <typename Filter>
  std::vector<RecordedEvent> events_in(std::size_t index, std::uint64_t from, std::uint64_t to,
                                       const Filter& fits) const;

  const storage::Recording& recording_;
  const Chronology& chronology_;
  std::vector<Facts> facts_;
  /// What stands in for the recorded causes of a head, or of a WebSocket's first message.
  std::unordered_map<std::size_t, std::vector<RecordedEvent>> of_upgrades_;
  std::vector<RecordedEvent> events_;  ///< by time
};

}  // namespace ouli
