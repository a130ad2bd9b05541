#pragma once

#include <optional>

#include "storage/reader/recording.hpp"

namespace ouli {

/// The chunks of an answer, one at a time.
class AnswerSource {
 public:
  virtual ~AnswerSource() = default;
  /// The view is valid until the next call. Nothing at the end.
  virtual std::optional<ChunkView> next() = 0;
};

/// What a recorded interaction sent to its client.
class RecordedAnswer final : public AnswerSource {
 public:
  RecordedAnswer(const storage::Recording& recording, std::size_t index) : cursor_(recording.chunks(index)) {}

  std::optional<ChunkView> next() override {
    std::optional<ChunkView> chunk = cursor_.next();
    while (chunk && chunk->direction != Direction::to_client) chunk = cursor_.next();
    return chunk;
  }

 private:
  storage::ChunkCursor cursor_;
};

}  // namespace ouli
