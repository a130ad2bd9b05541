#pragma once

#include <chrono>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/base/json_writer.hpp"
#include "proxy/engine/engine.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/stubs/selection.hpp"

namespace ouli::control {

/// What all routes share.
struct Service {
  Engine& engine;
  const std::string ca_pem;  ///< empty without a proxy
  const bool has_proxy;      ///< false under `ouli ui`, where the routes that steer one are refused
  const RuleReader read_rule;
  /// Not now_ns(): a restart must show even where SOURCE_DATE_EPOCH is set.
  const std::uint64_t started_ns = Duration(std::chrono::system_clock::now().time_since_epoch()).count();
  std::mutex switching;  ///< a switch of the mode alone must not undo one of the name

  const Settings& settings() const { return engine.policy().settings; }
};

/// A request that has found its route.
struct ApiCall {
  Service& service;
  std::string query;
  Strings captures;  ///< the path's variable segments, decoded
  std::string body;

  /// Throws Refusal under `ouli ui`.
  void require_proxy() const;
  /// A query parameter, decoded.
  std::optional<std::string> text(std::string_view parameter) const;
  /// Throws Refusal where the query parameter is there and is no whole number.
  std::optional<std::uint64_t> number(std::string_view parameter) const;
  /// The members of the body; nothing where it is no JSON object.
  std::optional<std::vector<formats::JsonChild>> members() const;
};

/// The text of a JSON string; empty for any other value, and where it holds half a surrogate pair.
std::string string_in(std::string_view value);

struct ApiResponse {
  std::uint16_t status = 200;
  Headers headers;
  std::string body;
  /// Instead of `body`: gives its pieces and then an empty one. May block.
  std::function<std::string()> next_piece;
};

ApiResponse answer_of(std::string_view content_type, std::string body);
ApiResponse answer_of(const JsonObject& object);
ApiResponse answer_of(const stubs::Selection& selection);
/// As events give it, and as the list of interactions takes it.
std::string text_of(const InteractionId& id);
/// A list of `name` and `value`.
std::string headers_json(const Headers& headers);

/// One page of a list, chosen by the query's `offset` and `limit`. Large items make it shorter.
class Page {
 public:
  explicit Page(const ApiCall& call);

  std::uint64_t offset() const { return offset_; }
  /// Of the item that add() takes next.
  std::uint64_t position() const { return offset_ + count_; }
  bool full() const;
  void add(const JsonObject& item);
  JsonObject json(std::uint64_t total) const;

  /// The page of a list whose items can be had by position.
  static ApiResponse of(const ApiCall& call, std::uint64_t total, const std::function<JsonObject(std::size_t)>& item);

 private:
  std::uint64_t offset_;
  std::uint64_t limit_;
  std::uint64_t count_ = 0;
  JsonArray items_;
};

}  // namespace ouli::control
