#include "proxy/replay/cause_wait.hpp"

#include <algorithm>

namespace ouli {
namespace {

using namespace std::chrono_literals;

/// Halved by each wait that was in vain, since the run is then not the recorded one.
constexpr Duration patience = 1500ms;
constexpr unsigned most_halvings = 5;
/// Where the client itself let time pass before the request.
constexpr Duration longest_wait = 4s;
constexpr unsigned most_vain_waits_of_one_answer = 3;

}  // namespace

bool CauseWait::lacks_causes() {
  std::erase_if(awaited_, [&](const ClientEvent& event) { return playback_.arrivals().has(event); });
  return !awaited_.empty();
}

Task<> CauseWait::before_head(std::size_t index) {
  index_ = index;
  awaited_ = playback_.chronology().causes_of_head(index);
  if (lacks_causes()) co_await before_piece();
}

bool CauseWait::holds_back(std::size_t index, std::uint64_t offset) {
  if (!playback_.chronology().has_causes(index) || vain_waits_ >= most_vain_waits_of_one_answer) return false;
  index_ = index;
  awaited_ = playback_.chronology().causes_between(index, silent_since_, offset);
  pass(offset);
  return lacks_causes();
}

Task<> CauseWait::before_piece() {
  co_await sender_.flush();
  Arrivals& arrivals = playback_.arrivals();
  const net::Clock::time_point began = net::Clock::now();
  Duration limit = patience / (1 << std::min<unsigned>(arrivals.vain_waits, most_halvings));
  if (limit == patience && !awaited_.empty()) {
    const Duration due(awaited_.back().time - playback_.chronology().sent(index_));
    limit = std::clamp<Duration>(due - (began - start_) + patience, patience, longest_wait);
  }
  // The request comes on another connection, and perhaps on another loop.
  for (Duration waited{}; lacks_causes() && waited < limit && !net::Loop::current().draining();) {
    co_await net::sleep(std::clamp<Duration>(waited / 16, 200us, 10ms));
    waited = net::Clock::now() - began;
  }
  if (awaited_.empty()) co_return;
  ++vain_waits_;
  ++arrivals.vain_waits;
  for (const ClientEvent& event : awaited_) arrivals.note(event.index, event.number);
}

}  // namespace ouli
