#include "proxy/recordings/chronology.hpp"

#include <algorithm>
#include <numeric>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"

namespace ouli {
namespace {

constexpr std::uint64_t ns_per_second = 1'000'000'000;
/// Shorter silences are those of any answer on its way.
constexpr std::uint64_t least_idle_ns = 20'000'000;
/// Of more events in one silence, the last ones are looked at.
constexpr std::size_t most_causes = 32;

}  // namespace

std::optional<Tick> Tick::of(const storage::Recording& recording, std::size_t index) {
  const auto words = split_list(recording.extension(index, storage::ExtensionTag::tick).value_or(""), ' ');
  if (words.size() != 2) return std::nullopt;
  return Tick{parse_unsigned(words[0]).value_or(0), parse_unsigned(words[1]).value_or(0)};
}

std::string Tick::text() const { return std::to_string(group) + ' ' + std::to_string(count); }

Chronology::Chronology(const storage::Recording& recording)
    : recording_(recording),
      starts_(recording.size()),
      is_timed_(recording.size()),
      is_long_poll_(recording.size()),
      is_stream_(recording.size()),
      is_posted_stream_(recording.size()) {
  std::vector<std::uint64_t> ends(recording.size());
  std::uint64_t latest = 0;
  std::uint64_t group_start = 0;
  std::optional<std::uint64_t> group;
  for (std::size_t index = 0; index < recording.size(); ++index) {
    const std::uint64_t started_ns = starts_[index] = recording.summary(index).started_ns;
    const std::uint64_t end = end_offset(index);
    const bool is_round = started_ns % ns_per_second == 0;
    const std::optional<Tick> tick = is_round ? Tick::of(recording, index) : std::nullopt;
    is_timed_[index] = !is_round || (!tick && end != 0);
    if (!is_timed_[index]) {
      if (!tick || tick->group != group) group_start = std::max(started_ns, latest + 1);
      group = tick ? std::optional(tick->group) : std::nullopt;
      starts_[index] = group_start + (tick ? 2 * tick->count : 0);
    }
    ends[index] = answered(index, end);
    latest = std::max(latest, ends[index]);
  }
  find_overlaps(ends);
}

std::uint64_t Chronology::end_offset(std::size_t index) const {
  const storage::Timing timing = recording_.timing(index);
  const auto noted = recording_.extension(index, storage::ExtensionTag::ended);
  return std::max({timing.wait_ns, timing.total_ns, noted ? parse_unsigned(*noted).value_or(0) : 0});
}

void Chronology::find_overlaps(const std::vector<std::uint64_t>& ends) {
  std::vector<std::uint32_t> order(starts_.size());
  std::iota(order.begin(), order.end(), 0);
  const auto begins_earlier = [&](std::uint32_t a, std::uint32_t b) { return starts_[a] < starts_[b]; };
  if (!std::is_sorted(order.begin(), order.end(), begins_earlier)) std::stable_sort(order.begin(), order.end(), begins_earlier);

  std::vector<std::uint32_t> overlapping;
  std::uint64_t latest = 0;
  bool has_writes = false;
  for (std::size_t at = 0; at < order.size(); ++at) {
    const std::uint32_t index = order[at];
    const bool overlaps = starts_[index] < latest || (at + 1 < order.size() && starts_[order[at + 1]] < ends[index]);
    latest = std::max(latest, ends[index]);
    if (!overlaps) continue;
    overlapping.push_back(index);
    events_.push_back({starts_[index], index, 1});
    const storage::Summary summary = recording_.summary(index);
    has_writes = has_writes || !is_safe_method(summary.method) || summary.status == 101;
    if ((summary.flags & storage::flag::streaming) == 0 || add_messages(index)) continue;
    is_stream_[index] = stays_open(index);
    is_posted_stream_[index] = is_stream_[index] && summary.request_bytes > 0;
  }
  std::stable_sort(events_.begin(), events_.end(), [](const ClientEvent& a, const ClientEvent& b) { return a.time < b.time; });

  for (const std::uint32_t index : overlapping) {
    is_stream_[index] = is_stream_[index] && !causes_between(index, 0, end_offset(index)).empty();
    const storage::Summary summary = recording_.summary(index);
    is_long_poll_[index] = has_writes && summary.method == "GET" && summary.status != 101 && !causes_of_head(index).empty();
    has_causes_ = has_causes_ || has_causes(index);
  }
  if (!has_causes_) events_ = {};
}

/// False where the interaction is no conversation.
bool Chronology::add_messages(std::size_t index) {
  const storage::Summary summary = recording_.summary(index);
  if (summary.status != 101 && (summary.method != "POST" || kind_of(recording_.request(index)) != Kind::grpc)) return false;
  std::uint32_t number = 1;
  std::size_t answers = 0;
  for (auto chunks = recording_.chunks(index); const auto chunk = chunks.next();) {
    if (!is_message(chunk->opcode)) continue;
    if (chunk->direction == Direction::to_client) {
      ++answers;
    } else {
      events_.push_back({sent(index, chunk->offset_ns), static_cast<std::uint32_t>(index), ++number});
    }
  }
  is_stream_[index] = summary.status == 101 || summary.outcome != Outcome::complete || answers > 1;
  return true;
}

/// Whether an answer of unknown length is more than a body in pieces.
bool Chronology::stays_open(std::size_t index) const {
  const std::uint64_t lasted = end_offset(index) - recording_.timing(index).wait_ns;
  return recording_.summary(index).outcome == Outcome::open || lasted >= (is_timed(index) ? least_idle_ns : 1) ||
         formats::format_of(recording_.response(index).headers).has_lines;
}

template <typename Filter>
std::vector<ClientEvent> Chronology::events_in(std::size_t index, std::uint64_t from, std::uint64_t to,
                                               const Filter& fits) const {
  const auto after = [&](std::uint64_t time) {
    return std::partition_point(events_.begin(), events_.end(), [&](const ClientEvent& event) { return event.time <= time; });
  };
  std::vector<ClientEvent> found;
  if (to <= from) return found;
  const auto end = after(answered(index, to));
  auto event = std::max(after(answered(index, from)), end - std::min<std::ptrdiff_t>(most_causes, end - events_.begin()));
  for (; event < end; ++event) {
    if (event->index != index && fits(*event)) found.push_back(*event);
  }
  return found;
}

// Most requests that overlap have nothing to do with each other, so it takes the signs of a long poll.
std::vector<ClientEvent> Chronology::causes_of_head(std::size_t index) const {
  const storage::Summary poll = recording_.summary(index);
  const std::uint64_t wait = recording_.timing(index).wait_ns;
  if (poll.method != "GET") return {};
  const auto path_at = [&](std::size_t at) { return std::string(path_of(recording_.glance(at).target)); };
  return events_in(index, 0, wait, [&](const ClientEvent& event) {
    const storage::Summary other = recording_.summary(event.index);
    if (other.host != poll.host || (event.number == 1 && is_safe_method(other.method))) return false;
    const std::uint64_t idle = event.time - sent(index);
    return !is_timed(index) || (idle >= least_idle_ns && wait - idle < idle / 2) || path_at(index) == path_at(event.index);
  });
}

std::vector<ClientEvent> Chronology::causes_between(std::size_t index, std::uint64_t from, std::uint64_t to) const {
  if (!is_stream_[index]) return {};
  // Completions that are streamed side by side do not wait for each other.
  return events_in(index, from, to, [&](const ClientEvent& event) {
    return !is_posted_stream_[index] || !is_posted_stream_[event.index];
  });
}

}  // namespace ouli
