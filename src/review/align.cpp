#include "src/review/align.hpp"

#include <algorithm>
#include <iterator>

#include "src/review/common_items.hpp"

namespace ouli::review {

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
      pairings.push_back(pairing);
    }
    ++i;
    ++j;
  }
  return pairings;
}

}  // namespace ouli::review
