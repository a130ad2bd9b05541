#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/settings.hpp"
#include "proxy/exchange/exchange.hpp"
#include "proxy/http1/irregular_head.hpp"

namespace ouli::http1 {

/// Takes an answer's body out of its framing and transfer codings. Beast cannot go on after a chunk header that
/// clients accept and it does not, and by then the answer has begun. The calls are those of Parser.
class AnswerBody {
 public:
  AnswerBody(const BodyFraming& framing, const Limits& limits);

  std::optional<Piece> next(std::string_view& bytes);
  void end_of_stream();

  bool done() const { return step_ == Step::ended && trailers_.empty() && !decoder_; }
  /// Whether it ends by itself, and has kept to the grammar so far.
  bool is_regular() const { return is_regular_; }
  bool ended_chunk() const { return ended_chunk_; }
  std::optional<std::uint64_t> remaining() const { return is_counted_ ? std::optional(left_) : std::nullopt; }

 private:
  enum class Step { counted, until_close, chunk_size, chunk_data, chunk_end, trailers, ended };

  /// Empty at the end, and where more bytes are needed.
  std::string_view unframed(std::string_view& bytes);
  bool read_line(std::string_view& bytes);
  void read_chunk_size(std::string_view line);
  void read_trailer(std::string_view line);
  std::string_view decoded(std::string_view& bytes);

  const Limits& limits_;
  Step step_;
  std::uint64_t left_;  ///< of the body or the chunk
  bool is_counted_;
  bool is_regular_;
  bool ended_chunk_ = false;
  std::string trailer_lines_;
  std::string trailers_;
  std::string given_;  ///< what the last piece points into

  std::unique_ptr<Transcoder> decoder_;  ///< until it has finished
  bool has_decoded_ = false;
};

}  // namespace ouli::http1
