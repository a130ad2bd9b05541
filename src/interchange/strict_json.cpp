#include "src/interchange/strict_json.hpp"

#include <algorithm>

#include "proxy/base/text.hpp"
#include "src/interchange/time.hpp"
#include "src/settings/values.hpp"

namespace ouli::interchange {

void expect_object(const Json& value, std::string_view name, std::initializer_list<std::string_view> keys) {
  if (!value.is(Json::Type::object)) throw BadEntry(std::string(name) + " is missing or is not an object");
  for (const Json& member : value.items) {
    if (std::find(keys.begin(), keys.end(), member.key) != keys.end()) continue;
    const std::string known = joined(Strings(keys.begin(), keys.end()), ", ");
    throw BadEntry(std::string(name) + " has the unknown key " + json_string(member.key) + "; its keys are " + known);
  }
}

void refuse(const Json& value, std::string_view expected) {
  throw BadEntry((value.key.empty() ? "a header" : json_string(value.key)) + " must be " + std::string(expected));
}

std::string read_bytes(const Json& value) {
  if (const Json& coded = value["base64"]; value.items.size() == 1 && given(coded)) {
    auto bytes = coded.is(Json::Type::string) ? from_base64(coded.text) : std::nullopt;
    if (!bytes) refuse(coded, "a string in base64");
    return std::move(*bytes);
  }
  if (given(value) && !value.is(Json::Type::string)) {
    refuse(value, value.key == "body" ? R"(a string or {"base64": ...}; a JSON value goes under "json")"
                                      : R"(a string or {"base64": ...})");
  }
  return value.text;
}

std::uint64_t read_count(const Json& value, std::uint64_t most) {
  if (!given(value)) return 0;
  auto count = parse_unsigned(value.text);
  // Tools that hold numbers as doubles write 1e+21 and 200.0.
  if (const auto real = value.number(); !count && real && static_cast<double>(clamped_ns(*real)) == *real) {
    count = clamped_ns(*real);
  }
  if (!count || *count > most) refuse(value, "a whole number from 0 to " + std::to_string(most));
  return *count;
}

std::uint64_t read_time(const Json& value) {
  if (!given(value)) return 0;
  const auto time = parse_iso_time(value.text);
  if (!time) refuse(value, "a time such as 2026-01-31T12:00:00Z");
  return *time;
}

bool read_switch(const Json& value) {
  if (given(value) && !value.is(Json::Type::boolean)) refuse(value, "true or false");
  return value.text == "true";
}

Headers read_headers(const Json& value) {
  const bool by_key = value.is(Json::Type::object);
  constexpr std::string_view forms = "a list of [name, value] pairs, or an object";
  if (given(value) && !by_key && !value.is(Json::Type::array)) refuse(value, forms);
  Headers headers;
  for (const Json& item : value.items) {
    if (!by_key && (!item.is(Json::Type::array) || item.items.size() != 2)) refuse(value, forms);
    const Json& content = by_key ? item : item.items[1];
    headers.push_back({by_key ? item.key : read_bytes(item.items[0]),
                       content.is(Json::Type::number) ? content.text : read_bytes(content)});
  }
  return headers;
}

}  // namespace ouli::interchange
