#include "proxy/recordings/nearest.hpp"

#include <algorithm>
#include <bitset>
#include <ctime>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/request_body.hpp"
#include "storage/common/clock.hpp"

// Three sieves, each finer and dearer than the last: bytes in the same places, words in any order, differing fields.
namespace ouli {
namespace {

using match::Sample;
using storage::Recording;

constexpr std::size_t most_compared_by_words = 2048;
constexpr std::size_t most_compared_by_fields = 12;
constexpr std::size_t bytes_compared_at_each_end = 1024;
constexpr std::size_t bytes_compared_by_words = 64 << 10;
/// Of bodies, for each of the last two sieves.
constexpr std::uint64_t word_budget = 2 << 20;
constexpr std::uint64_t field_budget = 256 << 10;
/// The first sieve stops here, so that the whole explanation comes within 50 ms.
constexpr std::int64_t scan_budget_ns = 30'000'000;

struct Candidate {
  std::size_t index = 0;
  double likeness = 0;
};

std::int64_t thread_time_ns() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return time.tv_sec * ns_per_second + time.tv_nsec;
}

std::size_t equal_bytes(const char* a, const char* b, std::size_t size) {
  // Blocks of a fixed size, with a narrow counter, are what the compiler turns into vector code.
  constexpr std::size_t block = 64;
  std::size_t equal = 0;
  std::size_t i = 0;
  for (; i + block <= size; i += block) {
    std::uint8_t in_block = 0;
    for (std::size_t j = 0; j < block; ++j) in_block += a[i + j] == b[i + j] ? 1 : 0;
    equal += in_block;
  }
  for (; i < size; ++i) equal += a[i] == b[i] ? 1 : 0;
  return equal;
}

/// From 0 to 1: the share of equal bytes, counted from the front and from the back.
double aligned_likeness(std::string_view a, std::string_view b) {
  if (a.empty() && b.empty()) return 1;
  const std::size_t compared = std::min({a.size(), b.size(), bytes_compared_at_each_end});
  const std::size_t longest = std::min(std::max(a.size(), b.size()), bytes_compared_at_each_end);
  const std::size_t front = equal_bytes(a.data(), b.data(), compared);
  const bool same_span = a.size() == b.size() && compared == a.size();
  const std::size_t back =
      same_span ? front : equal_bytes(a.data() + a.size() - compared, b.data() + b.size() - compared, compared);
  return static_cast<double>(front + back) / static_cast<double>(2 * longest);
}

/// The pairs of neighbouring words in a text, which ties a value to its key whatever the order and the spacing.
class Words {
 public:
  explicit Words(std::string_view text) {
    std::uint32_t previous = 0;
    std::uint32_t word = 0;
    const auto end_word = [&] {
      if (word == 0) return;
      bits_.set(word * 0x9E3779B1 >> 19).set((word + previous * 31) * 0x85EBCA6B >> 19);
      previous = std::exchange(word, 0);
    };
    for (const char c : text.substr(0, bytes_compared_by_words)) {
      const char lower = ascii_lower(c);
      if ((lower >= 'a' && lower <= 'z') || (c >= '0' && c <= '9') || (c & 0x80) != 0) {
        word = word * 131 + static_cast<unsigned char>(c);
      } else {
        end_word();
        if (c == ',' || c == '&') previous = 0;
      }
    }
    end_word();
  }

  double likeness(const Words& other) const {
    const std::size_t either = (bits_ | other.bits_).count();
    return either == 0 ? 1 : static_cast<double>((bits_ & other.bits_).count()) / static_cast<double>(either);
  }

 private:
  std::bitset<8192> bits_;
};

double route_likeness(const storage::Summary& summary, std::string_view target, const RequestHead& received) {
  const std::string_view path = path_of(target);
  const std::string_view received_path = path_of(received.target);
  return (summary.method == received.method ? 3 : 0) + (summary.host == received.host ? 3 : 0) +
         (path == received_path ? 8 : 4 * aligned_likeness(path, received_path));
}

void keep_best(std::vector<Candidate>& candidates, std::size_t count) {
  const auto is_better = [](const Candidate& a, const Candidate& b) {
    return a.likeness != b.likeness ? a.likeness > b.likeness : a.index < b.index;
  };
  if (candidates.size() > count) {
    std::nth_element(candidates.begin(), candidates.begin() + static_cast<std::ptrdiff_t>(count), candidates.end(),
                     is_better);
    candidates.resize(count);
  }
  std::sort(candidates.begin(), candidates.end(), is_better);
}

/// Starts where the playback stands, since the request that was meant is usually close to there.
std::vector<Candidate> sieve_by_bytes(const Playback& playback, const Sample& received) {
  const Recording& recording = playback.recording();
  const std::size_t start = playback.expected().value_or(0);
  const std::int64_t deadline = thread_time_ns() + scan_budget_ns;
  std::vector<Candidate> candidates;
  candidates.reserve(recording.size());
  for (std::size_t step = 0; step < recording.size(); ++step) {
    if (step % 1024 == 1023 && step > most_compared_by_words && thread_time_ns() > deadline) break;
    const std::size_t index = (start + step) % recording.size();
    const storage::RequestGlance glance = recording.glance(index);
    candidates.push_back({index, route_likeness(recording.summary(index), glance.target, received.head) +
                                     aligned_likeness(query_of(glance.target), query_of(received.head.target)) +
                                     aligned_likeness(glance.body, received.body)});
  }
  keep_best(candidates, most_compared_by_words);
  return candidates;
}

void sieve_by_words(const Playback& playback, const Sample& received, std::vector<Candidate>& candidates) {
  const Recording& recording = playback.recording();
  const Words query(query_of(received.head.target));
  const Words body(received.body);
  std::uint64_t spent = 0;
  std::size_t compared = 0;
  for (; compared < candidates.size() && spent < word_budget; ++compared) {
    Candidate& candidate = candidates[compared];
    const RequestHead head = recording.request(candidate.index);
    const std::string stored = stored_request_body(recording, candidate.index, bytes_compared_by_words);
    const std::string text = decoded_body(head.headers, stored, word_budget);
    spent += head.target.size() + text.size();
    // Among equals, one that nothing has asked for is likelier to be meant.
    candidate.likeness = route_likeness(recording.summary(candidate.index), head.target, received.head) +
                         query.likeness(Words(query_of(head.target))) + body.likeness(Words(text)) +
                         (head.port == received.head.port ? 1e-3 : 0) + (playback.used(candidate.index) ? 0 : 1e-6);
  }
  candidates.resize(compared);
  keep_best(candidates, most_compared_by_fields);
}

/// However many fields differ, a request to the same route is nearer than one to another.
double distance_of(const match::Differences& differences) {
  double route = 0;
  double fields = 0;
  for (const match::Difference& difference : differences) {
    if (difference.place == place::path) {
      route += 8 - 4 * aligned_likeness(*difference.recorded, *difference.received);
    } else if (difference.place == place::method || difference.place == place::host) {
      route += 3;
    } else {
      fields += difference.place == place::body ? 4 : 1;
    }
  }
  return route + fields / (fields + 1);
}

}  // namespace

Neighbour neighbour_at(Policy& policy, const Recording& recording, std::size_t index, const Sample& received,
                       bool with_body) {
  Neighbour neighbour{index, recorded_request(policy, recording, index, with_body), {}};
  neighbour.differences =
      match::differences(policy.matcher, neighbour.request, with_body ? received : Sample{received.head, {}});
  return neighbour;
}

std::optional<Neighbour> nearest(Policy& policy, const Playback& playback, const Sample& received, bool with_body) {
  std::vector<Candidate> candidates = sieve_by_bytes(playback, received);
  sieve_by_words(playback, received, candidates);
  std::optional<Neighbour> best;
  std::uint64_t spent = 0;
  for (const Candidate& candidate : candidates) {
    Neighbour neighbour = neighbour_at(policy, playback.recording(), candidate.index, received, with_body);
    spent += std::max(neighbour.request.body.size(), received.body.size());
    if (!best || distance_of(neighbour.differences) < distance_of(best->differences)) best = std::move(neighbour);
    if (spent > field_budget) break;
  }
  return best;
}

}  // namespace ouli
