#pragma once

#include <cstddef>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

namespace ouli::formats {

using Items = std::span<const std::string_view>;
/// The places of one item in both lists.
using Match = std::pair<std::size_t, std::size_t>;

/// A longest common subsequence. Where there are several, it passes over items of `before` first.
/// With n items of `before` that occur among the m of `after`, it takes n * m / 32 steps and sqrt(n) * m / 4 bytes.
std::vector<Match> common_items(Items before, Items after);

}  // namespace ouli::formats
