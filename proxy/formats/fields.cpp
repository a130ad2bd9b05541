#include "proxy/formats/fields.hpp"

#include <algorithm>

namespace ouli::formats {

bool Fields::spend(std::size_t bytes) {
  room_ -= std::min(room_, bytes);
  return room_ > 0;
}

bool Fields::add(std::string_view place, std::string_view name, std::string_view value, Field::Type type) {
  list.push_back({place, std::string(name), std::string(value), type});
  return spend(name.size() + 16);
}

bool Fields::nest(std::size_t first, std::string_view prefix) {
  if (!spend((list.size() - first) * prefix.size())) return false;
  for (std::size_t i = first; i < list.size(); ++i) list[i].name.insert(0, prefix);
  return true;
}

void Fields::sort() {
  const auto precedes = [&](const Field& a, const Field& b) {
    if (a.place.data() == place::json.data() && b.place.data() == a.place.data()) return a.name < b.name;
    return order_of(a.place, a.name) < order_of(b.place, b.name);
  };
  if (!std::is_sorted(list.begin(), list.end(), precedes)) std::stable_sort(list.begin(), list.end(), precedes);
}

}  // namespace ouli::formats
