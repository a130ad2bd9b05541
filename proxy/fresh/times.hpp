#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include "proxy/base/alphabet.hpp"

namespace ouli::fresh {

/// A time or a date, as a text has it.
struct WrittenTime {
  std::size_t length = 0;
  std::int64_t seconds = 0;          ///< since the epoch; as if in UTC where it names no zone
  std::optional<std::int64_t> zone;  ///< seconds east of UTC
  std::uint32_t nanoseconds = 0;
  bool is_date = false;          ///< alone
  std::uint64_t spelling = 0;    ///< the same for times that are written alike, but for the fraction's length
  const char* format = nullptr;  ///< for strftime(), where it names its month
};

/// The time that `text` starts with: ISO 8601 or its compact form, the date of a header or a cookie, or epoch seconds
/// down to nanoseconds.
std::optional<WrittenTime> parse_time(std::string_view text);

/// Another time, written as `like` is: the same spelling, zone and fraction.
std::string written_like(std::string_view like, const WrittenTime& parsed, std::int64_t seconds);

/// The time that `like` starts with, so many nanoseconds later.
std::string moved_by(std::string_view like, const WrittenTime& parsed, std::int64_t nanoseconds);

/// Calls `visit(offset, time)` for each time that begins a word.
template <typename Visit>
void each_time(std::string_view text, const Visit& visit) {
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (!alphanumerics.has(text[at]) || (at > 0 && token_bytes.has(text[at - 1]))) continue;
    const std::optional<WrittenTime> time = parse_time(text.substr(at));
    if (!time) continue;
    visit(at, *time);
    at += time->length;
  }
}

/// How far the times of a run lie from the recorded ones, by the last request that had one.
struct TimeShift {
  std::int64_t nanoseconds = 0;
  std::int64_t days = 0;  ///< by the calendar
  // These are in the recording's seconds: the first of the request's times, and the range that they span with its
  // clock.
  std::int64_t anchor = 0;
  std::int64_t earliest = 0;
  std::int64_t latest = 0;
  bool is_in_days = false;
};

/// When a request was sent, and how long its run had lasted, in seconds. The clock was read somewhere in between.
struct Moment {
  std::int64_t sent = 0;
  std::int64_t run_age = 0;
};

/// A time that is years away from its request is a constant.
bool is_near(const WrittenTime& time, const Moment& moment);
/// Whether one time lay ahead of its request and the other behind its own, by these many seconds.
constexpr bool changes_side(std::int64_t recorded, std::int64_t live) {
  constexpr std::int64_t about_now = 2;
  return std::min(recorded, live) < -about_now && std::max(recorded, live) > about_now;
}

/// How many seconds the two are off from lying equally far from their own requests; nothing where that is too many.
/// Times that are cut to the minute, the hour or the day are compared with the clock cut likewise.
std::optional<std::int64_t> deviation(const WrittenTime& recorded, const Moment& then, const WrittenTime& live,
                                      const Moment& now);

}  // namespace ouli::fresh
