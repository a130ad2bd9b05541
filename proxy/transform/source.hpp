#pragma once

#include <optional>

#include <functional>
#include <utility>
#include "storage/reader/recording.hpp"

namespace ouli {

/// The chunks of an answer, one at a time.
class AnswerSource {
 public:
  virtual ~AnswerSource() = default;
  /// The view is valid until the next call. Nothing at the end.
  virtual std::optional<ChunkView> next() = 0;
};

/// Whether the piece at the second offset may have to wait, where the one before it was at the first.
using PauseTest = std::function<bool(std::uint64_t, std::uint64_t)>;
/// An empty chunk that comes before such a piece, and before any transform has read it. No plain answer has another.
inline constexpr Opcode pause_mark = Opcode::head;

/// What a recorded interaction sent to its client.
class RecordedAnswer final : public AnswerSource {
 public:
  RecordedAnswer(const storage::Recording& recording, std::size_t index, PauseTest pauses = {})
      : cursor_(recording.chunks(index)), pauses_(std::move(pauses)) {}

  std::optional<ChunkView> next() override {
    if (announced_) return std::exchange(announced_, std::nullopt);
    std::optional<ChunkView> chunk = cursor_.next();
    while (chunk && chunk->direction != Direction::to_client) chunk = cursor_.next();
    if (!chunk || !pauses_ || chunk->opcode == Opcode::interim) return chunk;
    if (!pauses_(std::exchange(offset_ns_, chunk->offset_ns), chunk->offset_ns)) return chunk;
    announced_ = chunk;
    return ChunkView{Direction::to_client, pause_mark, chunk->offset_ns, {}};
  }

 private:
  storage::ChunkCursor cursor_;
  PauseTest pauses_;
  std::optional<ChunkView> announced_;
  std::uint64_t offset_ns_ = 0;
};

}  // namespace ouli
