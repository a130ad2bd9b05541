#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/base/json_reader.hpp"

namespace ouli {

/// A JSON value that keeps what an ordinary tree loses: the spelling of numbers, and repeated keys.
struct Json {
  using Type = JsonType;

  Type type = Type::null;
  std::string key;   ///< of an object's member
  std::string text;  ///< a string's content, or a number or boolean as it was written
  std::vector<Json> items;

  static Json string(std::string content) { return {Type::string, {}, std::move(content)}; }
  static Json integer(std::int64_t value) { return {Type::number, {}, std::to_string(value)}; }
  static Json count(std::uint64_t value) { return integer(static_cast<std::int64_t>(value)); }
  static Json decimal(double value);
  static Json boolean(bool value) { return {Type::boolean, {}, value ? "true" : "false"}; }
  static Json array() { return {Type::array}; }
  static Json object() { return {Type::object}; }

  /// Appends a member.
  Json& add(std::string name, Json value);
  Json& add(std::string name, std::string_view content) { return add(std::move(name), string(std::string(content))); }

  bool is(Type other) const { return type == other; }
  /// The last member of that name; null where there is none, or this is no object.
  const Json& operator[](std::string_view name) const;
  /// Of a number, or of a string that holds one.
  std::optional<double> number() const;
  bool operator==(const Json&) const = default;
};

/// Nothing unless `text` is exactly one JSON value.
std::optional<Json> parse_json(std::string_view text);
/// On one line, without spaces.
std::string compact_json(const Json& value);
/// Indented by two spaces a level, starting at `level`.
std::string indented_json(const Json& value, std::size_t level = 0);

/// Parses JSON documents that follow one another, as their text arrives. Lenient as an editor's user would wish:
/// it takes trailing commas and comments, and half a surrogate pair becomes U+FFFD.
class JsonStream {
 public:
  /// `parents` are the open arrays and objects from the root down, with what they hold so far.
  /// Returning true drops the element, which keeps memory bounded.
  using ElementSink = std::function<bool(const std::vector<Json>& parents, const Json& element)>;
  using DocumentSink = std::function<void(const Json& document)>;
  /// Called as a string of several megabytes grows. It may take the text so far out of `string`.
  using LongStringSink = std::function<void(const std::vector<Json>& parents, Json& string)>;

  /// `name` is the input's, for errors. Only `on_document` must be given.
  JsonStream(std::string name, ElementSink on_element, DocumentSink on_document, LongStringSink on_long_string);
  ~JsonStream();

  /// Both throw Failure (corrupt), naming the line and column.
  void write(std::string_view text);
  void finish();
  /// Where the current document began.
  std::uint64_t document_line() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli
