#include "proxy/replay/cause_wait.hpp"

#include <algorithm>

namespace ouli {
namespace {

using namespace std::chrono_literals;

/// Halved by each wait that was in vain, since the run is then not the recorded one.
constexpr Duration usual_wait = 1500ms;
constexpr unsigned most_halvings = 5;
/// Where the client itself let time pass before the request.
constexpr Duration longest_wait = 4s;
constexpr unsigned most_vain_waits_of_one_answer = 3;
/// A client that shares a stream among calls may handle a notification later than a result that it reads with it. So
/// pieces that had a long silence between them keep a short one.
constexpr Duration long_silence = 100ms;
constexpr Duration short_silence = 20ms;
constexpr Duration most_spacing_of_one_answer = 400ms;

/// Time for the client to act on an answer that came on another connection.
Duration head_start(const std::vector<RecordedEvent>& events) {
  const auto is_answer = [](const RecordedEvent& event) { return event.type == RecordedEvent::Type::answer; };
  return std::any_of(events.begin(), events.end(), is_answer) ? 50ms : Duration();
}

}  // namespace

bool CauseWait::lacks_causes() {
  std::erase_if(awaited_, [&](const RecordedEvent& event) { return playback_.arrivals().has(event); });
  return !awaited_.empty();
}

Task<> CauseWait::before_head(std::size_t index) {
  index_ = index;
  awaited_ = playback_.causes().before_head(index);
  spacing_ = head_start(awaited_);
  if (lacks_causes() || spacing_ != Duration()) co_await before_piece();
}

Duration CauseWait::spacing(std::size_t index, std::uint64_t from, std::uint64_t to) const {
  const bool was_long =
      from != 0 && (playback_.chronology().is_timed(index) ? to >= from + long_silence.count() : to == from);
  return was_long && player_.pace.instant() ? short_silence : Duration();
}

bool CauseWait::may_hold_back(std::size_t index, std::uint64_t from, std::uint64_t to) const {
  return spacing(index, from, to) != Duration() || !playback_.causes().between(index, from, to).empty();
}

bool CauseWait::holds_back(std::size_t index, std::uint64_t offset) {
  if (!playback_.causes().has_causes(index) || vain_waits_ >= most_vain_waits_of_one_answer) return false;
  const std::uint64_t from = std::exchange(silent_since_, offset);
  index_ = index;
  awaited_ = playback_.causes().between(index, from, offset);
  spacing_ = awaited_.empty() ? spacing(index, from, offset) : head_start(awaited_);
  if (spaced_ >= most_spacing_of_one_answer) spacing_ = {};
  return lacks_causes() || spacing_ != Duration();
}

Task<> CauseWait::before_piece() {
  co_await player_.flush();
  Arrivals& arrivals = playback_.arrivals();
  const net::Clock::time_point began = net::Clock::now();
  Duration limit = usual_wait / (1 << std::min<unsigned>(arrivals.vain_waits, most_halvings));
  if (limit == usual_wait && !awaited_.empty()) {
    const Duration due(static_cast<std::int64_t>(awaited_.back().time - playback_.chronology().sent(index_)));
    limit = std::clamp<Duration>(due - (began - start_) + usual_wait, usual_wait, longest_wait);
  }
  // The request comes on another connection, and perhaps on another loop.
  for (Duration waited{}; lacks_causes() && waited < limit && !net::Loop::current().draining();) {
    co_await net::sleep(std::clamp<Duration>(waited / 16, 200us, 10ms));
    waited = net::Clock::now() - began;
  }
  spaced_ += spacing_;
  if (spacing_ != Duration()) co_await net::sleep(spacing_);
  if (awaited_.empty()) co_return;
  ++vain_waits_;
  ++arrivals.vain_waits;
  for (const RecordedEvent& event : awaited_) arrivals.note(event.index, event.time);
}

}  // namespace ouli
