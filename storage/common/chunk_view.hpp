#pragma once

#include <string_view>

#include "ouli/message.hpp"

namespace ouli {

/// A Chunk that does not own its bytes.
struct ChunkView {
  Direction direction = Direction::to_client;
  Opcode opcode = Opcode::data;
  std::uint64_t offset_ns = 0;
  std::string_view data;
};

inline ChunkView view_of(const Chunk& chunk) { return {chunk.direction, chunk.opcode, chunk.offset_ns, chunk.data}; }

}  // namespace ouli
