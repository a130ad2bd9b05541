#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/base/text.hpp"

// Recorded text need not be UTF-8, which a JSON library would pass through into an invalid document.
namespace ouli::control {

class JsonObject {
 public:
  /// `value` is JSON already.
  JsonObject& raw(std::string_view key, std::string_view value) {
    if (!members_.empty()) members_ += ',';
    members_.append("\"").append(key).append("\":").append(value);
    return *this;
  }
  JsonObject& text(std::string_view key, std::string_view value) { return raw(key, json_string(value)); }
  JsonObject& flag(std::string_view key, bool value) { return raw(key, value ? "true" : "false"); }
  JsonObject& number(std::string_view key, std::optional<std::uint64_t> value) {
    return raw(key, value ? std::to_string(*value) : "null");
  }

  std::string json() const { return '{' + members_ + '}'; }

 private:
  std::string members_;
};

class JsonArray {
 public:
  /// `value` is JSON already.
  void add(std::string_view value) {
    if (!items_.empty()) items_ += ',';
    items_ += value;
  }

  std::size_t bytes() const { return items_.size(); }
  std::string json() const { return '[' + items_ + ']'; }

 private:
  std::string items_;
};

}  // namespace ouli::control
