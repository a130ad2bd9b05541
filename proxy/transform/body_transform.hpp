#pragma once

#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "proxy/base/content_coding.hpp"
#include "proxy/transform/edits.hpp"
#include "proxy/transform/source.hpp"

namespace ouli {

/// What is to be done to a body. The edits and the limits must outlive its transforms.
struct BodyPlan {
  const AnswerEdits& edits;
  const Limits& limits;
  Headers headers;  ///< of the recorded answer
  std::string coding;
  bool stays_encoded = false;
  bool is_complete = true;
};

/// Decodes, edits and encodes again, as far as the plan asks for each, in bounded memory. A body without a coding keeps
/// its pieces and their times. Throws Failure for one that cannot be decoded.
class BodyTransform final : public AnswerSource {
 public:
  BodyTransform(BodyPlan plan, std::unique_ptr<AnswerSource> source);

  std::optional<ChunkView> next() override;
  bool has_edited() const { return has_edited_; }

 private:
  /// Where a piece of the source ended in what is held.
  struct PieceEnd {
    std::size_t position = 0;
    std::uint64_t offset_ns = 0;
  };

  void pull();
  void read_some();
  void take_plain(std::string_view bytes);
  void release(std::size_t size, bool is_whole);
  void emit(std::string_view bytes, std::uint64_t offset_ns);
  void finish();

  BodyPlan plan_;
  const formats::Format& format_;
  std::unique_ptr<AnswerSource> source_;
  std::unique_ptr<Transcoder> decoder_;
  std::unique_ptr<Transcoder> encoder_;
  std::string_view unread_;
  std::uint64_t offset_ns_ = 0;
  std::string held_;  ///< plain bytes in which a value may not have ended yet
  std::vector<PieceEnd> piece_ends_;
  std::deque<Chunk> ready_;
  Chunk current_;
  bool holds_from_start_ = true;
  bool has_ended_ = false;
  bool has_edited_ = false;
};

}  // namespace ouli
