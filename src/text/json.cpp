#include "src/text/json.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "proxy/base/json_writer.hpp"
#include "proxy/base/text.hpp"

namespace ouli {
namespace {

/// Without a level, on one line.
void append_json(std::string& out, const Json& value, std::optional<std::size_t> level) {
  const bool object = value.is(Json::Type::object);
  if (!object && !value.is(Json::Type::array)) {
    out += value.is(Json::Type::string) ? json_string(value.text) : value.is(Json::Type::null) ? "null" : value.text;
    return;
  }
  const auto inner = level ? std::optional(*level + 1) : std::nullopt;
  JsonContainer container(object, level);
  for (const Json& item : value.items) {
    container.begin_item(out, item.key);
    append_json(out, item, inner);
  }
  container.close(out);
}

}  // namespace

Json Json::decimal(double value) { return {Type::number, {}, fmt::format("{}", value)}; }

Json& Json::add(std::string name, Json value) {
  value.key = std::move(name);
  items.push_back(std::move(value));
  return *this;
}

const Json& Json::operator[](std::string_view name) const {
  static const Json absent;
  if (!is(Type::object)) return absent;
  const auto found = std::find_if(items.rbegin(), items.rend(), [&](const Json& item) { return item.key == name; });
  return found == items.rend() ? absent : *found;
}

std::optional<double> Json::number() const {
  double value = 0;
  const char* last = text.data() + text.size();
  const auto [end, error] = std::from_chars(text.data(), last, value);
  return error == std::errc() && end == last && std::isfinite(value) ? std::optional(value) : std::nullopt;
}

std::string compact_json(const Json& value) {
  std::string text;
  append_json(text, value, std::nullopt);
  return text;
}

std::string indented_json(const Json& value, std::size_t level) {
  std::string text;
  append_json(text, value, level);
  return text;
}

}  // namespace ouli
