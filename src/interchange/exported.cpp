#include "src/interchange/exported.hpp"

namespace ouli::interchange {

Exported::Exported(const storage::Recording& recording, std::size_t index)
    : heads(recording.heads(index)),
      each_chunk([&recording, index](const ChunkVisitor& visit) {
        for (auto chunks = recording.chunks(index); const auto chunk = chunks.next();) visit(*chunk);
      }),
      starts_chain(index > 0 && recording.summary(index).previous_hash == Digest{}),
      unstated(Unstated::of(recording, index)) {}

Exported::Exported(const Entry& entry)
    : heads(entry.interaction),
      each_chunk([&entry](const ChunkVisitor& visit) {
        for (const Chunk& chunk : entry.interaction.chunks) visit(view_of(chunk));
      }),
      starts_chain(entry.starts_chain),
      unstated(entry.unstated) {}

ByteSource Exported::body(Direction direction, bool grpc_too) const {
  return [this, direction, grpc_too](const ByteSink& sink) {
    each_chunk([&](const ChunkView& chunk) {
      const bool is_wanted = chunk.opcode == Opcode::data || (grpc_too && chunk.opcode == Opcode::message);
      if (is_wanted && chunk.direction == direction) source_of(chunk.data)(sink);
    });
  };
}

void JsonPrinter::begin_item(std::string_view key) {
  if (open_.empty()) return;
  std::string start;
  open_.back().begin_item(start, key);
  sink_(start);
}

void JsonPrinter::open(std::string_view key, const Json& start) {
  begin_item(key);
  open_.emplace_back(start.is(Json::Type::object), level());
  add_members(start);
}

void JsonPrinter::close() {
  std::string end;
  open_.back().close(end);
  open_.pop_back();
  sink_(end);
}

void JsonPrinter::add(std::string_view key, const Json& value) {
  begin_item(key);
  const std::optional<std::size_t> depth = level();
  sink_(depth ? indented_json(value, *depth) : compact_json(value));
}

void JsonPrinter::add_members(const Json& object) {
  for (const Json& member : object.items) add(member.key, member);
}

void JsonPrinter::add_string(std::string_view key, const ByteSource& text) {
  begin_item(key);
  sink_("\"");
  in_whole_characters(text)([this](std::string_view piece) {
    const std::string quoted = json_string(piece);
    sink_(std::string_view(quoted).substr(1, quoted.size() - 2));
  });
  sink_("\"");
}

}  // namespace ouli::interchange
