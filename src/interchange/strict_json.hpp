#pragma once

#include <initializer_list>
#include <string>
#include <string_view>

#include "src/interchange/jsonl.hpp"

// Reads JSON that people may have edited: a slip is an error that names the key, never a default. All throw BadEntry.
namespace ouli::interchange {

inline bool given(const Json& value) { return !value.is(Json::Type::null); }

/// `name` is the object's, for errors.
void expect_object(const Json& value, std::string_view name, std::initializer_list<std::string_view> keys);
[[noreturn]] void refuse(const Json& value, std::string_view expected);

/// Where the value is absent these give nothing, zero or false.
/// A string, or `{"base64": ...}`.
std::string read_bytes(const Json& value);
std::uint64_t read_count(const Json& value, std::uint64_t most = INT64_MAX);
std::uint64_t read_time(const Json& value);
bool read_switch(const Json& value);
/// `[name, value]` pairs, or an object.
Headers read_headers(const Json& value);

template <typename Value, std::size_t count>
Value read_choice(const Json& value, const Spellings<Value, count>& names, Value otherwise) {
  if (!given(value)) return otherwise;
  std::string choices;
  for (const auto& [known, name] : names) {
    if (value.text == name) return known;
    choices.append(choices.empty() ? "one of " : ", ").append(name);
  }
  refuse(value, choices);
}

}  // namespace ouli::interchange
