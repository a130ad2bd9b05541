#pragma once

#include <cstdint>
#include <vector>

#include "proxy/net/loop.hpp"
#include "proxy/recordings/playback.hpp"
#include "proxy/replay/sender.hpp"

namespace ouli {

/// Holds the pieces of one answer back until the requests that came before them have come again, for a bounded time.
class CauseWait {
 public:
  CauseWait(Playback& playback, AnswerSender& sender) : playback_(playback), sender_(sender) {}

  Task<> before_head(std::size_t index);
  /// Whether before_piece() has anything to wait for. Each piece of the interaction, in either direction, ends the
  /// silence before it.
  bool holds_back(std::size_t index, std::uint64_t offset);
  Task<> before_piece();
  void pass(std::uint64_t offset) { silent_since_ = std::max(silent_since_, offset); }

 private:
  bool lacks_causes();

  Playback& playback_;
  AnswerSender& sender_;
  const net::Clock::time_point start_ = net::Clock::now();
  std::size_t index_ = 0;
  std::vector<ClientEvent> awaited_;
  std::uint64_t silent_since_ = 0;
  unsigned vain_waits_ = 0;
};

}  // namespace ouli
