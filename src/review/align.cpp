#include "src/review/align.hpp"

#include <algorithm>
#include <cstdint>
#include <span>

namespace ouli::review {
namespace {

using Items = std::span<const std::string_view>;
using Match = std::pair<std::size_t, std::size_t>;

constexpr std::size_t largest_table = 16 << 20;

/// A longest common subsequence; none where the lists are too long to search.
std::vector<Match> common_items(Items before, Items after) {
  const std::size_t width = after.size() + 1;
  if ((before.size() + 1) * width > largest_table) return {};
  std::vector<std::uint16_t> table((before.size() + 1) * width);
  const auto longest = [&](std::size_t i, std::size_t j) -> std::uint16_t& { return table[i * width + j]; };
  for (std::size_t i = before.size(); i-- > 0;) {
    for (std::size_t j = after.size(); j-- > 0;) {
      longest(i, j) =
          before[i] == after[j] ? longest(i + 1, j + 1) + 1 : std::max(longest(i + 1, j), longest(i, j + 1));
    }
  }
  std::vector<Match> matches;
  for (std::size_t i = 0, j = 0; i < before.size() && j < after.size();) {
    if (before[i] == after[j]) {
      matches.emplace_back(i++, j++);
    } else {
      ++(longest(i + 1, j) >= longest(i, j + 1) ? i : j);
    }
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
  std::vector<Match> matches = common_items(left, right);
  matches.emplace_back(left.size(), right.size());

  std::vector<Pairing> pairings;
  std::size_t i = 0;
  std::size_t j = 0;
  for (const auto& [left_end, right_end] : matches) {
    while (i < left_end || j < right_end) {
      Pairing pairing;
      if (i < left_end) pairing.before = skipped + i++;
      if (j < right_end) pairing.after = skipped + j++;
      if (!pairing.before || !pairing.after || before[*pairing.before] != after[*pairing.after])
        pairings.push_back(pairing);
    }
    ++i;
    ++j;
  }
  return pairings;
}

}  // namespace ouli::review
