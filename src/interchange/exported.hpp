#pragma once

#include <optional>
#include <vector>

#include "proxy/base/json_writer.hpp"
#include "proxy/base/settings.hpp"
#include "src/interchange/byte_source.hpp"
#include "src/interchange/entry.hpp"
#include "src/text/json.hpp"

// What the writers of HAR and JSONL share.
namespace ouli::interchange {

/// An interaction whose chunks are read as often as needed, and never held together. Its origin must outlive it.
struct Exported {
  Exported(const storage::Recording& recording, std::size_t index);
  /// Of one that has no `later_chunks`.
  explicit Exported(const Entry& entry);

  /// The `data` chunks that went one way, and with `grpc_too` the gRPC messages.
  ByteSource body(Direction direction, bool grpc_too = false) const;

  Interaction heads;
  std::function<void(const ChunkVisitor&)> each_chunk;
  bool starts_chain = false;
  Unstated unstated;
};

/// One item of `log.entries`, indented from `level`. It is HAR 1.2, with the WebSocket extension of Chromium's tools.
void write_har_entry(const Exported& interaction, const Limits& limits, std::size_t level, const ByteSink& sink);

/// Writes one JSON value piece by piece. Within an array, keys are ignored.
class JsonPrinter {
 public:
  /// With a `level` it is indented from there; without one it stays on one line.
  JsonPrinter(const ByteSink& sink, std::optional<std::size_t> level) : sink_(sink), level_(level) {}

  /// Begins an object or an array with the items of `start`.
  void open(std::string_view key, const Json& start = Json::object());
  void close();
  void add(std::string_view key, const Json& value);
  void add_members(const Json& object);
  void add_string(std::string_view key, const ByteSource& text);

 private:
  void begin_item(std::string_view key);
  std::optional<std::size_t> level() const { return level_ ? std::optional(*level_ + open_.size()) : std::nullopt; }

  const ByteSink& sink_;
  std::optional<std::size_t> level_;
  std::vector<JsonContainer> open_;
};

}  // namespace ouli::interchange
