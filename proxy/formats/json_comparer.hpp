#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ouli::formats {

/// Places in two lists. One alone is an item that was removed or added.
struct Pairing {
  std::optional<std::size_t> before;
  std::optional<std::size_t> after;
};

/// What two documents have at one place, where that is written differently. A side that lacks the place has nothing.
struct JsonTwins {
  /// Whether both are objects, or both arrays.
  bool are_containers() const {
    return before && after && before->front() == after->front() && (before->front() == '{' || before->front() == '[');
  }

  const std::vector<std::string>& path;
  std::optional<std::string_view> before;
  std::optional<std::string_view> after;
  bool are_members = false;  ///< of objects
};

/// Gives whether to compare what lies inside the twins.
using TwinVisitor = std::function<bool(const JsonTwins&)>;
using ItemAligner = std::vector<Pairing> (*)(const std::vector<std::string_view>& before,
                                             const std::vector<std::string_view>& after);

/// Both texts must have passed is_json(). Members pair by key, and the nth of a repeated key with the nth. Items pair
/// by position, or as `align` says.
void compare_json(std::string_view before, std::string_view after, const TwinVisitor& visit,
                  ItemAligner align = nullptr);

}  // namespace ouli::formats
