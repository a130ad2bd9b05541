#include "proxy/fresh/times.hpp"

#include <algorithm>
#include <array>
#include <ctime>
#include <span>
#include <utility>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"

// For times in digits, strptime() would need a call for each spelling at each place of a text, and tells no fraction.
namespace ouli::fresh {
namespace {

constexpr std::int64_t minute = 60, hour = 60 * minute, day = 24 * hour;
/// A suite may read the clock this long before its first request.
constexpr std::int64_t start_up = 30;
constexpr std::int64_t longest_run_age = 10 * minute;

/// Later ones do not fit into 64 bits of nanoseconds.
constexpr std::int64_t last_year = 2553;
/// HTTP's three, what else is sent as a cookie's end, and JavaScript's toDateString().
constexpr std::array formats_with_names = {"%a, %d %b %Y %H:%M:%S",
                                           "%a, %d-%b-%Y %H:%M:%S",
                                           "%A, %d-%b-%y %H:%M:%S",
                                           "%a %b %e %H:%M:%S %Y",
                                           "%a, %d %b %y %H:%M:%S",
                                           "%a %d %b %Y %H:%M:%S",
                                           "%a %d-%b-%Y %H:%M:%S",
                                           "%d %b %Y %H:%M:%S",
                                           "%d-%b-%Y %H:%M:%S",
                                           "%a %b %d %Y %H:%M:%S",
                                           "%a %b %d %Y"};

/// As toLocaleString() writes them in the United States, in Britain and in Germany. Node 20 has a narrow space.
constexpr std::array local_formats = {"%-m/%-d/%Y, %-I:%M:%S %p", "%-m/%-d/%Y, %-I:%M:%S\u202f%p", "%d/%m/%Y, %H:%M:%S",
                                      "%-d.%-m.%Y, %H:%M:%S"};

class TimeReader {
 public:
  explicit TimeReader(std::string_view text) : text_(text) {}

  std::optional<WrittenTime> read() {
    const std::size_t leading = digits.run_end(text_, 0, 21);
    if (leading <= 2) return read_named_month(leading) ? finished() : std::nullopt;
    const bool is_epoch = leading == 10 || leading == 13 || leading == 16 || leading == 19;
    return (is_epoch ? read_epoch(leading) : read_civil(leading)) ? finished() : std::nullopt;
  }

 private:
  char peek(std::size_t ahead = 0) const { return at_ + ahead < text_.size() ? text_[at_ + ahead] : '\0'; }
  bool has_digits(std::size_t ahead, std::size_t count) const {
    return digits.run_end(text_, std::min(at_ + ahead, text_.size()), count) == at_ + ahead + count;
  }
  void spell(std::size_t mark) { time_.spelling = time_.spelling * 131 + mark + 1; }

  /// Takes one of `separators`, or none where that is empty, and then `count` digits.
  bool take(std::string_view separators, std::size_t count, std::int64_t& number) {
    const std::size_t lead = separators.empty() ? 0 : 1;
    if ((lead > 0 && separators.find(peek()) == std::string_view::npos) || !has_digits(lead, count)) return false;
    spell(lead > 0 ? static_cast<unsigned char>(peek()) : 0);
    number = static_cast<std::int64_t>(*parse_unsigned(text_.substr(at_ + lead, count)));
    at_ += lead + count;
    return true;
  }

  void take_fraction(std::size_t lead) {
    const std::size_t end = digits.run_end(text_, at_ + lead, 12);
    std::string nanoseconds(text_.substr(at_ + lead, end - at_ - lead));
    nanoseconds.resize(9, '0');
    if (time_.nanoseconds == 0) time_.nanoseconds = static_cast<std::uint32_t>(*parse_unsigned(nanoseconds));
    at_ = end;
  }

  void take_point() {
    if (peek() == '.' && has_digits(1, 1)) take_fraction(1);
  }

  void take_zone() {
    const std::size_t spelling = time_.spelling;
    const std::size_t start = at_;
    if (peek() == ' ') ++at_;
    const std::int64_t east = peek() == '-' ? -1 : 1;
    std::int64_t hours = 0;
    std::int64_t minutes = 0;
    if (at_ == start && ascii_lower(peek()) == 'z') {
      ++at_;
    } else if (!take("+-", 2, hours) || (at_ < text_.size() && !take(":", 2, minutes) && !take("", 2, minutes)) ||
               hours > 14 || minutes % 15 != 0 || alphanumerics.has(peek())) {
      at_ = start;
    }
    time_.spelling = spelling * 2 + (at_ > start ? 1 : 0);
    if (at_ == start) return;
    time_.zone = east * (hours * hour + minutes * minute);
    time_.seconds -= *time_.zone;
  }

  bool set_date(std::int64_t year, std::int64_t month, std::int64_t date) {
    const std::chrono::year_month_day civil{std::chrono::year(static_cast<int>(year)),
                                            std::chrono::month(static_cast<unsigned>(month)),
                                            std::chrono::day(static_cast<unsigned>(date))};
    if (!civil.ok() || year < 1970 || year > last_year) return false;
    time_.seconds = std::chrono::sys_days(civil).time_since_epoch().count() * day;
    return true;
  }

  /// Leaves a date alone where no time of day follows it.
  void take_clock(std::string_view after_date) {
    const TimeReader before = *this;
    std::int64_t hours = 0;
    std::int64_t minutes = 0;
    std::int64_t seconds = 0;
    const bool has_hours = take(after_date, 2, hours);
    const std::string_view between = digits.has(peek()) ? "" : ":-_.";
    const bool has_minutes = has_hours && take(between, 2, minutes);
    const bool has_seconds = has_minutes && take(between, 2, seconds);
    if (has_seconds && after_date.empty()) take_fraction(0);
    const bool is_whole = has_seconds ? !digits.has(peek()) : has_minutes && text_[at_ - 3] == ':';
    if (!is_whole || hours > 23 || minutes > 59 || seconds > 60) {
      *this = before;
      time_.is_date = true;
      return;
    }
    time_.seconds += hours * hour + minutes * minute + seconds;
    take_point();
  }

  bool read_civil(std::size_t leading) {
    std::int64_t year = 0;
    std::int64_t month = 0;
    std::int64_t date = 0;
    const std::string_view between = leading == 4 ? "-/_." : "";
    if (!take("", 4, year) || !take(between, 2, month) || !take(between, 2, date) || !set_date(year, month, date)) {
      return false;
    }
    take_clock(leading > 8 ? "" : "Tt _-");
    if (!time_.is_date) take_zone();
    return true;
  }

  bool read_epoch(std::size_t length) {
    take("", 10, time_.seconds);
    spell(length);
    take_fraction(0);
    if (length <= 13) take_point();
    return time_.seconds >= 1'000'000'000;
  }

  bool read_named_month(std::size_t leading) {
    constexpr std::array<std::string_view, 7> days = {"mon", "tue", "wed", "thu", "fri", "sat", "sun"};
    const auto begins = [this](std::string_view name) { return istarts_with(text_, name); };
    const bool is_local =
        leading > 0 && digits.has(peek(leading + 1)) && text_.substr(0, 12).find(", ") != std::string_view::npos;
    if (!is_local && (leading == 0 ? std::ranges::none_of(days, begins) : peek(leading + 1) < 'A')) return false;
    const std::string text(text_.substr(0, 40));
    using Formats = std::span<const char* const>;
    if (is_local) spell(1);
    for (const char* const format : is_local ? Formats(local_formats) : Formats(formats_with_names)) {
      std::tm parts{};
      const char* const end = strptime(text.c_str(), format, &parts);
      spell(0);
      if (end == nullptr || !set_date(parts.tm_year + 1900, parts.tm_mon + 1, parts.tm_mday)) continue;
      time_.seconds += parts.tm_hour * hour + parts.tm_min * minute + parts.tm_sec;
      time_.format = format;
      time_.is_date = std::string_view(format).find("%M") == std::string_view::npos;
      at_ = static_cast<std::size_t>(end - text.c_str());
      return true;
    }
    return false;
  }

  std::optional<WrittenTime> finished() {
    time_.length = at_;
    return digits.has(peek()) ? std::nullopt : std::optional(time_);
  }

  std::string_view text_;
  std::size_t at_ = 0;
  WrittenTime time_;
};

std::int64_t cut_to(std::int64_t seconds, std::int64_t unit) { return seconds - seconds % unit; }

std::int64_t local_zone() {
  const std::time_t now = std::time(nullptr);
  std::tm parts{};
  localtime_r(&now, &parts);
  return parts.tm_gmtoff;
}

}  // namespace

std::optional<WrittenTime> parse_time(std::string_view text) { return TimeReader(text).read(); }

std::string written_like(std::string_view like, const WrittenTime& parsed, std::int64_t seconds) {
  std::string text(like.substr(0, parsed.length));
  if (const std::size_t leading = digits.run_end(text, 0);
      leading == 10 || leading == 13 || leading == 16 || leading == 19) {
    return text.replace(0, 10, std::to_string(seconds));
  }
  const std::time_t shown = seconds + parsed.zone.value_or(0);
  std::tm parts{};
  gmtime_r(&shown, &parts);
  std::array<char, 40> fields{};
  const std::size_t length =
      std::strftime(fields.data(), fields.size(), parsed.format != nullptr ? parsed.format : "%Y%m%d%H%M%S", &parts);
  if (parsed.format != nullptr) return {fields.data(), length};
  std::string_view left(fields.data(), length);
  for (char& c : text) {
    if (left.empty() || c == '+' || c == 'Z') break;
    if (digits.has(c)) c = std::exchange(left, left.substr(1))[0];
  }
  return text;
}

std::string moved_by(std::string_view like, const WrittenTime& parsed, std::int64_t nanoseconds) {
  constexpr std::int64_t second = 1'000'000'000;
  const std::int64_t moved = parsed.seconds * second + parsed.nanoseconds + nanoseconds;
  std::string text = written_like(like, parsed, moved / second);
  const std::size_t leading = digits.run_end(text, 0);
  const bool is_long_epoch = leading == 13 || leading == 16 || leading == 19;
  const std::size_t point = text.rfind('.');
  const bool has_point = parsed.format == nullptr && point != std::string::npos && (point == 10 || point >= 15);
  if (!is_long_epoch && !has_point) return text;
  const std::size_t begin = is_long_epoch ? 10 : point + 1;
  const std::size_t length = digits.run_end(text, begin, 9) - begin;
  return text.replace(begin, length, std::to_string(second + moved % second).substr(1, length));
}

bool is_near(const WrittenTime& time, const Moment& moment) { return std::abs(time.seconds - moment.sent) < 700 * day; }

std::optional<std::int64_t> deviation(const WrittenTime& recorded, const Moment& then, const WrittenTime& live,
                                      const Moment& now) {
  if (recorded.spelling != live.spelling) return std::nullopt;
  const std::int64_t shift = live.seconds - recorded.seconds;
  const auto fits = [&](std::int64_t unit, std::int64_t zone, std::int64_t slack) {
    const auto latest = [&](const Moment& moment) { return cut_to(moment.sent + zone, unit); };
    const auto earliest = [&](const Moment& moment) {
      return cut_to(moment.sent + zone - std::min(moment.run_age, longest_run_age) - slack, unit);
    };
    return shift >= earliest(now) - latest(then) && shift <= latest(now) - earliest(then);
  };
  if (!recorded.is_date && fits(1, 0, start_up) && !changes_side(recorded.seconds - then.sent, live.seconds - now.sent))
    return std::abs(shift - (now.sent - then.sent));
  if (recorded.nanoseconds != 0 || live.nanoseconds != 0) return std::nullopt;
  for (const std::int64_t zone : {recorded.zone.value_or(0), recorded.zone ? *recorded.zone : local_zone()}) {
    for (const std::int64_t unit : {minute, hour, day}) {
      // A time without a zone is round as it is written; an epoch time, in the zone where it was cut.
      const auto is_round = [&](std::int64_t east) {
        return (recorded.seconds + east) % unit == 0 && (live.seconds + east) % unit == 0;
      };
      if ((unit == day || !recorded.is_date) && (is_round(0) || is_round(zone)) && fits(unit, zone, 2)) return 0;
    }
  }
  return std::nullopt;
}

}  // namespace ouli::fresh
