#pragma once

#include <cstdint>
#include <vector>

#include "proxy/net/loop.hpp"
#include "proxy/recordings/playback.hpp"
#include "proxy/replay/player.hpp"

namespace ouli {

/// Holds the pieces of one answer back until the requests that came before them have come again, for a bounded time.
class CauseWait {
 public:
  CauseWait(Playback& playback, Player& player) : playback_(playback), player_(player) {}

  Task<> before_head(std::size_t index);
  /// Whether the piece at the second offset may have to wait, where the one before it was at the first.
  bool may_hold_back(std::size_t index, std::uint64_t from, std::uint64_t to) const;
  /// Takes the next piece. Where this is true, before_piece() is due.
  bool holds_back(std::size_t index, std::uint64_t offset);
  Task<> before_piece();
  /// Takes a piece that cannot be held back.
  void pass(std::uint64_t offset) { silent_since_ = std::max(silent_since_, offset); }

 private:
  bool lacks_causes();
  Duration spacing(std::size_t index, std::uint64_t from, std::uint64_t to) const;

  Playback& playback_;
  Player& player_;
  const net::Clock::time_point start_ = net::Clock::now();
  std::size_t index_ = 0;
  std::vector<RecordedEvent> awaited_;
  std::uint64_t silent_since_ = 0;
  Duration spacing_{};
  Duration spaced_{};  ///< so far
  unsigned vain_waits_ = 0;
};

}  // namespace ouli
