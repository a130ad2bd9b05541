#include "proxy/recordings/chronology.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/fresh/times.hpp"
#include "storage/common/clock.hpp"

namespace ouli {
namespace {

/// Under a fixed clock, smaller offsets only number the pieces.
constexpr std::uint64_t least_timed_ns = 100'000;

}  // namespace

std::optional<Tick> Tick::of(const storage::Recording& recording, std::size_t index) {
  const auto words = split_list(recording.extension(index, storage::ExtensionTag::tick).value_or(""), ' ');
  if (words.size() != 2) return std::nullopt;
  return Tick{parse_unsigned(words[0]).value_or(0), parse_unsigned(words[1]).value_or(0)};
}

std::string Tick::text() const { return std::to_string(group) + ' ' + std::to_string(count); }

Chronology::Chronology(const storage::Recording& recording)
    : recording_(recording), starts_(recording.size()), is_timed_(recording.size()) {
  std::uint64_t latest = 0;
  std::uint64_t group_start = 0;
  std::optional<std::uint64_t> group;
  for (std::size_t index = 0; index < recording.size(); ++index) {
    const std::uint64_t started_ns = starts_[index] = recording.summary(index).started_ns;
    const std::uint64_t end = end_offset(index);
    const bool is_round = started_ns % ns_per_second == 0;
    const std::optional<Tick> tick = is_round ? Tick::of(recording, index) : std::nullopt;
    is_timed_[index] = !is_round || (!tick && end >= least_timed_ns);
    if (!is_timed_[index]) {
      if (!tick || tick->group != group) group_start = std::max(started_ns, latest + 1);
      group = tick ? std::optional(tick->group) : std::nullopt;
      starts_[index] = group_start + (tick ? 2 * tick->count : 0);
    }
    latest = std::max(latest, answered(index, end));
  }
}

std::int64_t Chronology::unix_time(std::size_t index, std::uint64_t offset) const {
  if (is_timed(index)) return whole_seconds(sent(index, offset));
  const auto date = fresh::parse_time(find_header(recording_.response(index).headers, "date").value_or(""));
  return date ? date->seconds : whole_seconds(recording_.summary(index).started_ns);
}

std::uint64_t Chronology::end_offset(std::size_t index) const {
  const storage::Timing timing = recording_.timing(index);
  const auto noted = recording_.extension(index, storage::ExtensionTag::ended);
  return std::max({timing.wait_ns, timing.total_ns, noted ? parse_unsigned(*noted).value_or(0) : 0});
}

bool Chronology::has_raced(std::size_t index) const {
  const auto overlap = [this](std::size_t a, std::size_t b) {
    return sent(a) < answered(b, end_offset(b)) && sent(b) < answered(a, end_offset(a));
  };
  return (index > 0 && overlap(index - 1, index)) || (index + 1 < recording_.size() && overlap(index, index + 1));
}

}  // namespace ouli
