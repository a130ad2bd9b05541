#pragma once

#include <optional>
#include <string_view>
#include <vector>

namespace ouli::review {

/// Places in two lists. One alone is an item that was removed or added.
struct Pairing {
  std::optional<std::size_t> before;
  std::optional<std::size_t> after;
};

/// The items that differ between two lists, in order. Between two runs of equal items, the rest pair up in turn.
std::vector<Pairing> unequal_items(const std::vector<std::string_view>& before,
                                   const std::vector<std::string_view>& after);

}  // namespace ouli::review
