#pragma once

#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace ouli {

/// The parts of a request in which a field can stand. A format may name further ones.
namespace place {
inline constexpr std::string_view method = "method", scheme = "scheme", host = "host", port = "port", path = "path",
                                  query = "query", header = "header", json = "json", form = "form", body = "body",
                                  message = "message";
}  // namespace place

namespace formats {

/// One value of a request, with its escapes undone.
struct Field {
  enum class Type : char {
    text,
    literal,    ///< a number or a constant, which differs from the same characters as text
    structure,  ///< says that something is there, such as an empty list; its value is never a fresh one
  };

  std::string_view place;
  std::string name;  ///< tells it from the other fields of its place, and holds its position where order counts
  std::string value;
  Type type = Type::text;
  bool is_opened = false;  ///< the value was sent in base64

  bool operator==(const Field&) const = default;
};

/// Fields as a walk finds them.
class Fields {
 public:
  /// Long names repeat in each field below them, so a body of `size` bytes is given only so much room.
  explicit Fields(std::size_t size) : room_(size * 32 + (1 << 20)) {}

  /// False once the room is used up, when a walk should give up.
  bool add(std::string_view place, std::string_view name, std::string_view value, Field::Type type = Field::Type::text);
  /// Puts `prefix` before the names of the fields from number `first` on, which lie inside another.
  bool nest(std::size_t first, std::string_view prefix);
  /// Takes back the fields from number `first` on.
  void drop_from(std::size_t first) { list.resize(first); }
  /// Into canonical order: by place and name, and then as found.
  void sort();

  std::vector<Field> list;

 private:
  bool spend(std::size_t bytes);

  std::size_t room_;
};

/// What a name sorts by. In `items[][a]` and `items[][b]` the order makes the items, so these two compare equal.
inline std::string_view sort_key(std::string_view name) { return name.substr(0, name.find("[]")); }

/// What Fields::sort() goes by.
inline std::pair<std::string_view, std::string_view> order_of(std::string_view place, std::string_view name) {
  return {place, place == place::form || place == place::query ? sort_key(name) : name};
}

}  // namespace formats
}  // namespace ouli
