#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/base/text.hpp"

// Boost.JSON's serialiser is not used: recorded text need not be UTF-8, and it would pass that through into an invalid
// document.
namespace ouli {

/// The punctuation of one array or object, appended to text that the caller keeps.
class JsonContainer {
 public:
  /// With a `level` its items are indented by two spaces a level; without one it stays on one line.
  explicit JsonContainer(bool is_object, std::optional<std::size_t> level = {})
      : is_object_(is_object), level_(level) {}

  /// What goes before an item's value. An array ignores the key.
  void begin_item(std::string& out, std::string_view key = {}) {
    out += is_empty_ ? opener() : ',';
    is_empty_ = false;
    if (level_) start_line(out, *level_ + 1);
    if (is_object_) out.append(json_string(key)).append(level_ ? ": " : ":");
  }

  void close(std::string& out) const {
    if (is_empty_) out += opener();
    if (!is_empty_ && level_) start_line(out, *level_);
    out += is_object_ ? '}' : ']';
  }

 private:
  char opener() const { return is_object_ ? '{' : '['; }
  static void start_line(std::string& out, std::size_t level) { out.append("\n").append(2 * level, ' '); }

  bool is_object_;
  std::optional<std::size_t> level_;
  bool is_empty_ = true;
};

class JsonObject {
 public:
  /// `value` is JSON already.
  JsonObject& raw(std::string_view key, std::string_view value) {
    container_.begin_item(text_, key);
    text_ += value;
    return *this;
  }
  JsonObject& text(std::string_view key, std::string_view value) { return raw(key, json_string(value)); }
  JsonObject& text_or_null(std::string_view key, const std::optional<std::string>& value) {
    return value ? text(key, *value) : raw(key, "null");
  }
  JsonObject& flag(std::string_view key, bool value) { return raw(key, value ? "true" : "false"); }
  JsonObject& number(std::string_view key, std::optional<std::uint64_t> value) {
    return raw(key, value ? std::to_string(*value) : "null");
  }

  std::string json() const {
    std::string whole = text_;
    container_.close(whole);
    return whole;
  }

 private:
  JsonContainer container_{true};
  std::string text_;
};

class JsonArray {
 public:
  /// `value` is JSON already.
  void add(std::string_view value) {
    container_.begin_item(text_);
    text_ += value;
  }

  std::size_t bytes() const { return text_.size(); }
  std::string json() const {
    std::string whole = text_;
    container_.close(whole);
    return whole;
  }

 private:
  JsonContainer container_{false};
  std::string text_;
};

}  // namespace ouli
