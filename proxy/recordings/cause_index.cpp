#include "proxy/recordings/cause_index.hpp"

#include <algorithm>
#include <numeric>
#include <unordered_set>

#include "proxy/base/http.hpp"
#include "proxy/formats/format.hpp"

namespace ouli {
namespace {

/// Shorter silences are those of any answer on its way.
constexpr std::uint64_t least_idle_ns = 20'000'000;
/// Of more events in one silence, the last ones are looked at.
constexpr std::ptrdiff_t most_causes = 32;

using EventType = RecordedEvent::Type;

}  // namespace

CauseIndex::CauseIndex(const storage::Recording& recording, const Chronology& chronology)
    : recording_(recording), chronology_(chronology), facts_(recording.size()) {
  bool has_any = false;
  if (find_overlaps()) {
    find_sessions();
    for (std::uint32_t index = 0; index < facts_.size(); ++index) {
      if (facts_[index].overlaps || facts_[index].is_in_session) add_events(index);
    }
    std::stable_sort(events_.begin(), events_.end(),
                     [](const RecordedEvent& a, const RecordedEvent& b) { return a.time < b.time; });
    for (std::uint32_t index = 0; index < facts_.size(); ++index) {
      if (facts_[index].is_websocket && facts_[index].is_in_session) order_upgrade(index);
    }
    for (std::size_t index = 0; index < facts_.size(); ++index) {
      Facts& facts = facts_[index];
      facts.is_stream = facts.is_stream && !between(index, 0, chronology.end_offset(index)).empty();
      facts.is_poll = facts.is_poll && !before_head(index).empty();
      has_any = has_any || facts.is_stream || facts.is_poll;
    }
  }
  if (has_any) return;
  events_ = std::vector<RecordedEvent>();
  facts_ = std::vector<Facts>();
}

/// False where nothing but plain reads overlap.
bool CauseIndex::find_overlaps() {
  std::vector<std::uint32_t> order(facts_.size());
  std::iota(order.begin(), order.end(), 0);
  const auto begins_earlier = [&](std::uint32_t a, std::uint32_t b) {
    return chronology_.sent(a) < chronology_.sent(b);
  };
  if (!std::is_sorted(order.begin(), order.end(), begins_earlier))
    std::stable_sort(order.begin(), order.end(), begins_earlier);

  std::uint64_t latest = 0;
  bool matters = false;
  for (std::size_t at = 0; at < order.size(); ++at) {
    const std::uint32_t index = order[at];
    const std::uint64_t end = chronology_.answered(index, chronology_.end_offset(index));
    facts_[index].overlaps =
        chronology_.sent(index) < latest || (at + 1 < order.size() && chronology_.sent(order[at + 1]) < end);
    latest = std::max(latest, end);
    if (matters || !facts_[index].overlaps) continue;
    const storage::Summary summary = recording_.summary(index);
    matters = !is_safe_method(summary.method) || (summary.flags & storage::flag::streaming) != 0;
  }
  return matters;
}

void CauseIndex::find_sessions() {
  std::unordered_set<std::size_t> polled;
  std::unordered_set<std::size_t> written;
  for (std::size_t index = 0; index < facts_.size(); ++index) {
    const storage::Summary summary = recording_.summary(index);
    const std::hash<std::string_view> hash;
    Facts& facts = facts_[index];
    facts.place = hash(summary.host) * 31 + hash(path_of(recording_.glance(index).target));
    facts.is_websocket = summary.status == 101;
    if (facts.overlaps && (facts.is_websocket || summary.method == "POST")) {
      written.insert(facts.place);
    } else if (facts.overlaps && summary.method == "GET") {
      polled.insert(facts.place);
    }
  }
  for (Facts& facts : facts_) facts.is_in_session = written.contains(facts.place) && polled.contains(facts.place);
}

void CauseIndex::add_events(std::uint32_t index) {
  const storage::Summary summary = recording_.summary(index);
  Facts& facts = facts_[index];
  const auto add_answer = [&](std::uint64_t offset) {
    if (facts.is_in_session) events_.push_back({chronology_.answered(index, offset), index, EventType::answer});
  };
  events_.push_back(
      {chronology_.sent(index), index, is_safe_method(summary.method) ? EventType::read : EventType::write});
  facts.is_poll = summary.method == "GET" && !facts.is_websocket;
  if ((summary.flags & storage::flag::streaming) == 0) {
    if (facts.is_poll) add_answer(recording_.timing(index).wait_ns);
  } else if (facts.is_websocket || (summary.method == "POST" && kind_of(recording_.request(index)) == Kind::grpc)) {
    std::size_t answers = 0;
    for (auto chunks = recording_.chunks(index); const auto chunk = chunks.next();) {
      if (!is_message(chunk->opcode)) continue;
      if (chunk->direction == Direction::to_server) {
        events_.push_back({chronology_.sent(index, chunk->offset_ns), index, EventType::write});
      } else {
        ++answers;
        add_answer(chunk->offset_ns);
      }
    }
    facts.is_stream = facts.is_websocket || summary.outcome != Outcome::complete || answers > 1;
  } else {
    facts.is_stream = stays_open(index);
    facts.is_posted_stream = facts.is_stream && summary.request_bytes > 0;
  }
}

// An Engine.IO client starts no poll and no POST once it has read the answer to its probe. Which of two answers it read
// first cannot be seen from their times, but this order always leads to the recorded requests: all of those, then the
// probe's answer, then the answers to the last poll and the last POST.
void CauseIndex::order_upgrade(std::uint32_t socket) {
  if (query_of(recording_.glance(socket).target).find("EIO=") == std::string_view::npos) return;
  const auto next_own = [&](auto from, EventType type) {
    return std::find_if(from, events_.end(),
                        [&](const RecordedEvent& event) { return event.index == socket && event.type == type; });
  };
  const auto probed = next_own(events_.begin(), EventType::answer);
  const auto upgraded = next_own(probed, EventType::write);
  if (upgraded == events_.end()) return;
  const RecordedEvent probe_answer = *probed;
  std::vector<RecordedEvent>& requests = of_upgrades_[socket];
  std::copy_if(upgraded - std::min(most_causes, upgraded - events_.begin()), upgraded, std::back_inserter(requests),
               [&](const RecordedEvent& event) {
                 const Facts& other = facts_[event.index];
                 return other.place == facts_[socket].place && !other.is_websocket && event.type != EventType::answer;
               });
  events_.erase(probed);
  for (const EventType type : {EventType::read, EventType::write}) {
    const auto last = std::find_if(requests.rbegin(), requests.rend(),
                                   [&](const RecordedEvent& event) { return event.type == type; });
    // The handshake has no session id yet, and nothing can come before its answer.
    if (last == requests.rend() || recording_.glance(last->index).target.find("sid=") == std::string_view::npos)
      continue;
    of_upgrades_[last->index] = {probe_answer};
    facts_[last->index].is_poll = true;
  }
}

/// Whether an answer of unknown length is more than a body in pieces.
bool CauseIndex::stays_open(std::size_t index) const {
  const std::uint64_t lasted = chronology_.end_offset(index) - recording_.timing(index).wait_ns;
  return recording_.summary(index).outcome == Outcome::open ||
         lasted >= (chronology_.is_timed(index) ? least_idle_ns : 1) ||
         formats::format_of(recording_.response(index).headers).has_lines;
}

// The requests of a session race each other, so there the order also holds for what came before the request itself,
// and between the answers of the polls and those of the WebSocket.
template <typename Filter>
std::vector<RecordedEvent> CauseIndex::events_in(std::size_t index, std::uint64_t from, std::uint64_t to,
                                                 const Filter& fits) const {
  const Facts& own = facts_[index];
  const std::uint64_t since = chronology_.answered(index, from);
  const auto end = std::partition_point(
      events_.begin(), events_.end(),
      [until = chronology_.answered(index, to)](const RecordedEvent& event) { return event.time < until; });
  std::vector<RecordedEvent> found;
  for (auto event = end - std::min(most_causes, end - events_.begin()); event < end; ++event) {
    const Facts& other = facts_[event->index];
    const bool is_of_session = own.is_in_session && other.place == own.place;
    if (event->index == index || (event->time <= since && (from != 0 || !is_of_session))) continue;
    const bool holds_order = event->type == EventType::write || own.is_websocket != other.is_websocket;
    if (is_of_session ? holds_order : event->type != EventType::answer && fits(*event)) found.push_back(*event);
  }
  return found;
}

// Most requests that overlap have nothing to do with each other, so it takes the signs of a long poll.
std::vector<RecordedEvent> CauseIndex::before_head(std::size_t index) const {
  if (!facts_[index].is_poll) return {};
  if (const auto given = of_upgrades_.find(index); given != of_upgrades_.end()) return given->second;
  const std::uint64_t wait = recording_.timing(index).wait_ns;
  const bool is_timed = chronology_.is_timed(index);
  if (is_timed && wait < least_idle_ns && !facts_[index].is_in_session) return {};
  const std::string_view host = recording_.summary(index).host;
  return events_in(index, 0, wait, [&](const RecordedEvent& event) {
    const std::uint64_t idle = event.time - chronology_.sent(index);
    return event.type == EventType::write && (!is_timed || (idle >= least_idle_ns && wait - idle < idle / 2)) &&
           recording_.summary(event.index).host == host;
  });
}

std::vector<RecordedEvent> CauseIndex::between(std::size_t index, std::uint64_t from, std::uint64_t to) const {
  if (!facts_[index].is_stream || to < from) return {};
  const auto given = of_upgrades_.find(index);
  if (given != of_upgrades_.end() && from == 0 && facts_[index].is_websocket) return given->second;
  // Completions that are streamed side by side do not wait for each other.
  return events_in(index, from, to, [&](const RecordedEvent& event) {
    return !facts_[index].is_posted_stream || !facts_[event.index].is_posted_stream;
  });
}

}  // namespace ouli
