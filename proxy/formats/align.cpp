#include "proxy/formats/align.hpp"

#include <algorithm>
#include <iterator>
#include <unordered_map>

#include "proxy/formats/common_items.hpp"

namespace ouli::formats {
namespace {

/// common_items() is quadratic, so it gets no more than this many items of each side at a time.
constexpr std::size_t alignment_window = 4096;

/// The longest series, in order on both sides, of items that each side has once.
std::vector<Match> unique_matches(Items before, Items after) {
  struct Count {
    std::size_t before = 0;
    std::size_t after = 0;
    std::size_t place = 0;
  };
  std::unordered_map<std::string_view, Count> counts(before.size() + after.size());
  std::vector<const Count*> of_before;
  of_before.reserve(before.size());
  for (const std::string_view item : before) {
    Count& count = counts[item];
    ++count.before;
    of_before.push_back(&count);
  }
  for (std::size_t j = 0; j < after.size(); ++j) {
    if (const auto found = counts.find(after[j]); found != counts.end()) {
      ++found->second.after;
      found->second.place = j;
    }
  }
  // Patience sorting: `ends` has, for each length, the series that ends earliest.
  std::vector<Match> ends;
  std::vector<std::size_t> previous(before.size());
  for (std::size_t i = 0; i < before.size(); ++i) {
    if (of_before[i]->before != 1 || of_before[i]->after != 1) continue;
    const Match match{i, of_before[i]->place};
    const auto end = std::ranges::lower_bound(ends, match.second, {}, &Match::second);
    if (end != ends.begin()) previous[i] = std::prev(end)->first;
    (end == ends.end() ? ends.emplace_back() : *end) = match;
  }
  for (std::size_t length = ends.size(); length-- > 1;) {
    const std::size_t i = previous[ends[length].first];
    ends[length - 1] = {i, of_before[i]->place};
  }
  return ends;
}

/// Adds the matches between `from` and `to`, a window at a time.
void add_window_matches(Items before, Items after, Match from, Match to, std::vector<Match>& matches) {
  while (from.first < to.first && from.second < to.second) {
    const Items left = before.subspan(from.first, std::min(alignment_window, to.first - from.first));
    const Items right = after.subspan(from.second, std::min(alignment_window, to.second - from.second));
    const bool is_last = from.first + left.size() == to.first && from.second + right.size() == to.second;
    Match passed{left.size(), right.size()};
    for (const auto& [i, j] : common_items(left, right)) {
      matches.emplace_back(from.first + i, from.second + j);
      passed = {i + 1, j + 1};
      // Near its end a window cannot see what would match better.
      if (!is_last && std::max(i, j) >= alignment_window / 2) break;
    }
    if (is_last) return;
    from = {from.first + passed.first, from.second + passed.second};
  }
}

/// It ends with the two sizes.
std::vector<Match> matches_and_end(Items before, Items after) {
  const bool is_long = std::max(before.size(), after.size()) > alignment_window;
  std::vector<Match> anchors = is_long ? unique_matches(before, after) : std::vector<Match>();
  anchors.emplace_back(before.size(), after.size());
  std::vector<Match> matches;
  Match from{0, 0};
  for (const Match& anchor : anchors) {
    add_window_matches(before, after, from, anchor, matches);
    matches.push_back(anchor);
    from = {anchor.first + 1, anchor.second + 1};
  }
  return matches;
}

}  // namespace

std::vector<Pairing> unequal_items(const std::vector<std::string_view>& before,
                                   const std::vector<std::string_view>& after) {
  const auto [from_before, from_after] = std::mismatch(before.begin(), before.end(), after.begin(), after.end());
  const auto [to_before, to_after] = std::mismatch(before.rbegin(), std::make_reverse_iterator(from_before),
                                                   after.rbegin(), std::make_reverse_iterator(from_after));
  const std::size_t skipped = from_before - before.begin();
  const Items left(from_before, to_before.base());
  const Items right(from_after, to_after.base());

  std::vector<Pairing> pairings;
  std::size_t i = 0;
  std::size_t j = 0;
  for (const auto& [left_end, right_end] : matches_and_end(left, right)) {
    while (i < left_end || j < right_end) {
      Pairing pairing;
      if (i < left_end) pairing.before = skipped + i++;
      if (j < right_end) pairing.after = skipped + j++;
      pairings.push_back(pairing);
    }
    ++i;
    ++j;
  }
  return pairings;
}

}  // namespace ouli::formats
