// What follows for an answer from the values that a run has bound: its other times move with them, and a sum of it that
// another answer lists stays true.
#include <algorithm>

#include "proxy/binding/binder.hpp"
#include "proxy/recordings/request_body.hpp"

namespace ouli {
namespace {

constexpr std::int64_t seconds_a_day = std::int64_t{24} * 3600;
constexpr std::int64_t clock_slack = 120;
/// How far ahead a date may be one that the server worked out, such as a trial's end.
constexpr std::int64_t farthest_derived_date = 100 * seconds_a_day;
constexpr std::int64_t farthest_derived_time = 400 * seconds_a_day;
constexpr std::size_t most_moved_times = 100'000;

std::int64_t nanoseconds_of(const fresh::WrittenTime& time) { return time.seconds * 1'000'000'000 + time.nanoseconds; }
bool is_whole_day(const fresh::WrittenTime& time) {
  return time.is_date || (time.nanoseconds == 0 && (time.seconds + time.zone.value_or(0)) % seconds_a_day == 0);
}

/// Nothing where the request has bound no time. `then` is when it was recorded.
std::optional<fresh::TimeShift> shift_of(const std::vector<fresh::Binding>& made, std::int64_t then) {
  std::optional<fresh::TimeShift> shift;
  for (const fresh::Binding& binding : made) {
    const auto recorded = binding.kind == fresh::ValueKind::time ? fresh::parse_time(binding.recorded) : std::nullopt;
    const auto live = recorded ? fresh::parse_time(binding.live) : std::nullopt;
    if (!live) continue;
    if (!shift)
      shift = {
          nanoseconds_of(*live) - nanoseconds_of(*recorded), 0, recorded->seconds, then, then, is_whole_day(*recorded)};
    const std::int64_t zone = recorded->zone.value_or(0);
    shift->days = is_whole_day(*recorded) ? (live->seconds - recorded->seconds) / seconds_a_day
                                          : (then + zone + shift->nanoseconds / 1'000'000'000) / seconds_a_day -
                                                (then + zone) / seconds_a_day;
    shift->earliest = std::min(shift->earliest, recorded->seconds);
    shift->latest = std::max(shift->latest, recorded->seconds);
  }
  return shift;
}

/// Whether a time depends on when the request was sent: it lies in the range that was asked for, or a number of days
/// ahead. Any other is the server's data, which a test may compare.
bool moves_with(const fresh::TimeShift& shift, const fresh::WrittenTime& time, std::int64_t then) {
  const std::int64_t slack = shift.is_in_days || is_whole_day(time) ? seconds_a_day : clock_slack;
  const std::int64_t latest = std::max(shift.latest, then);
  if (time.seconds < std::min(shift.earliest, then) - slack) return false;
  if (time.seconds <= latest + slack) return true;
  if (is_whole_day(time)) return time.seconds - latest <= farthest_derived_date;
  const auto is_days_after = [&](std::int64_t start) {
    return (time.seconds - start + clock_slack) % seconds_a_day <= 2 * clock_slack;
  };
  return time.seconds - latest <= farthest_derived_time && (is_days_after(then) || is_days_after(shift.anchor));
}

}  // namespace

void Binder::move_times(std::size_t index, std::string_view body, bool is_asked_by_time) {
  fresh::RunValues& run = playback_.values();
  const MutexLock lock(run.mutex);
  if (!run.taken.shift) return;
  const fresh::TimeShift& shift = *run.taken.shift;
  const std::int64_t then = playback_.chronology().unix_time(index);
  std::vector<std::pair<std::string_view, fresh::WrittenTime>> unmoved;
  bool has_moved = is_asked_by_time;
  fresh::each_time(body, [&](std::size_t at, const fresh::WrittenTime& time) {
    const std::string_view text = body.substr(at, time.length);
    if (!fresh::is_near(time, {then}) || unmoved.size() == most_moved_times) return;
    if (run.bindings.to_live(text)) {
      has_moved = true;
    } else if (moves_with(shift, time, then)) {
      unmoved.emplace_back(text, time);
    }
  });
  if (!has_moved) return;
  for (const auto& [text, time] : unmoved) {
    // What the client has sent as it was recorded is a constant.
    const std::optional<std::uint32_t> variable = index_->values.exactly(text);
    const auto was_sent = [&](std::uint32_t holder) { return playback_.used(index_->requests[holder].sent.index); };
    if (variable && std::ranges::any_of(index_->variables[*variable].requests, was_sent)) continue;
    const std::int64_t by =
        is_whole_day(time) || shift.is_in_days ? shift.days * seconds_a_day * 1'000'000'000 : shift.nanoseconds;
    if (by != 0) run.bindings.add_moved_time(text, fresh::moved_by(text, time, by));
  }
}

void Binder::pin_download(std::size_t download, bool is_asked_by_time) {
  const std::string body = answer_body(playback_.recording(), download, binding::longest_listed_download);
  fresh::Bindings& bindings = playback_.values().bindings;
  if (bindings.body_for(body)) return;
  // A sum that was given out before anything was bound has to stay true.
  const std::vector<std::size_t>& listings = index_->listings.at(download);
  const bool is_told = std::ranges::any_of(listings, [&](std::size_t listing) { return playback_.used(listing); }) &&
                       playback_.uses()[download].last == playback_.turns() && !bindings.has_digests_of(body);
  if (!is_told) move_times(download, body, is_asked_by_time);
  const std::string edited = is_told || fresh::is_opaque(body) ? body : bindings.to_live(body).value_or(body);
  bindings.add_body(body, edited);
  if (edited != body) bindings.add_digests(body, edited);
}

bool Binder::has_consequences(std::size_t index) const {
  if (!ready() || playback_.values().bindings.empty()) return false;
  return playback_.values().has_shift || index_->listings.contains(index) || index_->downloads.contains(index);
}

void Binder::follow_answer(std::size_t index, const std::vector<fresh::Binding>& made) {
  fresh::RunValues& run = playback_.values();
  const std::optional<fresh::TimeShift> shift = shift_of(made, playback_.chronology().unix_time(index));
  if (shift) {
    const MutexLock lock(run.mutex);
    run.taken.shift = shift;
    run.has_shift = true;
  }
  if (const auto listed = index_->downloads.find(index); listed != index_->downloads.end()) {
    for (const std::size_t download : listed->second) pin_download(download, false);
  }
  if (index_->listings.contains(index)) return pin_download(index, shift.has_value());
  if (!run.has_shift) return;
  const std::string body = answer_body(playback_.recording(), index, policy_.settings.limits.canonical_bytes);
  if (!fresh::is_opaque(body)) move_times(index, body, shift.has_value());
}

}  // namespace ouli
