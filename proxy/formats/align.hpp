#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "proxy/formats/json_comparer.hpp"

namespace ouli::formats {

/// The items that differ between two lists, in order. Between two runs of equal items, the rest pair up in turn.
/// Its time is close to linear, so for lists of many thousands it may name more items than it must.
std::vector<Pairing> unequal_items(const std::vector<std::string_view>& before,
                                   const std::vector<std::string_view>& after);

}  // namespace ouli::formats
