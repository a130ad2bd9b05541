#include "proxy/http1/answer_body.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/http1/bad_message.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::http1 {
namespace {

/// A decoder gives all that its input allows, so the input goes in by slices.
constexpr std::uint64_t encoded_slice = 256;
constexpr std::size_t full_piece = 64 << 10;
constexpr std::size_t largest_piece = 32 << 20;

}  // namespace

AnswerBody::AnswerBody(const BodyFraming& framing, const Limits& limits)
    : limits_(limits),
      step_(framing.chunked ? Step::chunk_size : Step::until_close),
      left_(framing.length.value_or(0)),
      is_counted_(framing.length && framing.codings.empty()),
      is_regular_(framing.chunked || framing.length) {
  if (framing.length) step_ = left_ > 0 ? Step::counted : Step::ended;
  if (framing.codings.empty()) return;
  decoder_ = Transcoder::decoder(framing.codings, limits.response_body);
  if (!decoder_) throw BadMessage(400, "its Transfer-Encoding " + json_string(framing.codings) + " is not known");
}

std::optional<Piece> AnswerBody::next(std::string_view& bytes) {
  const std::string_view data = decoder_ ? decoded(bytes) : unframed(bytes);
  if (!data.empty()) return Piece{Opcode::data, data};
  if (step_ != Step::ended) return std::nullopt;
  if (trailers_.empty()) return Piece{};
  given_ = std::exchange(trailers_, {});
  return Piece{Opcode::trailers, given_};
}

void AnswerBody::end_of_stream() {
  if (step_ != Step::until_close && step_ != Step::ended) throw unfinished_body();
  step_ = Step::ended;
}

std::string_view AnswerBody::unframed(std::string_view& bytes) {
  while (step_ == Step::chunk_size || step_ == Step::chunk_end || step_ == Step::trailers) {
    if (!read_line(bytes)) return {};
  }
  if (step_ == Step::ended || bytes.empty()) return {};
  const std::uint64_t most = decoder_ ? encoded_slice : bytes.size();
  const std::string_view data = take_front(bytes, step_ == Step::until_close ? most : std::min(most, left_));
  if (step_ == Step::until_close) return data;
  left_ -= data.size();
  ended_chunk_ = left_ == 0 && step_ == Step::chunk_data;
  if (left_ == 0) step_ = ended_chunk_ ? Step::chunk_end : Step::ended;
  return data;
}

bool AnswerBody::read_line(std::string_view& bytes) {
  const std::size_t before = bytes.size();
  const std::optional<std::string_view> line = take_line(bytes);
  const std::size_t length = line ? before - bytes.size() : before;
  if (trailer_lines_.size() + length > limits_.header_bytes) throw long_chunk_framing();
  if (!line) return false;
  if (length != line->size() + 2) is_regular_ = false;
  if (step_ == Step::chunk_size) {
    read_chunk_size(*line);
  } else if (step_ == Step::trailers) {
    read_trailer(*line);
  } else {
    if (!trim(*line).empty()) throw BadMessage(400, "a chunk is longer than it says");
    if (!line->empty()) is_regular_ = false;
    step_ = Step::chunk_size;
  }
  return true;
}

void AnswerBody::read_chunk_size(std::string_view line) {
  const std::string_view text = trim(line);
  const auto [end, error] = std::from_chars(text.begin(), text.end(), left_, 16);
  const bool has_more = end != text.end();
  // A size such as 0x10 must not pass for the last chunk.
  if (error != std::errc() || (left_ == 0 && has_more && std::isalpha(static_cast<unsigned char>(*end)) != 0)) {
    throw BadMessage(400, "a chunk's size is not a number");
  }
  if (text.size() != line.size() || (has_more && *end != ';')) is_regular_ = false;
  step_ = left_ > 0 ? Step::chunk_data : Step::trailers;
}

void AnswerBody::read_trailer(std::string_view line) {
  if (!line.empty()) {
    trailer_lines_.append(line).append("\r\n");
    return;
  }
  step_ = Step::ended;
  if (trailer_lines_.empty()) return;
  Headers fields = cleaned_fields(trailer_lines_);
  remove_hop_by_hop(fields);
  for (const char* name : {"content-length", "transfer-encoding", "upgrade"}) remove_header(fields, name);
  trailers_ = fields_text(fields);
  if (trailers_ != std::exchange(trailer_lines_, {})) is_regular_ = false;
}

std::string_view AnswerBody::decoded(std::string_view& bytes) {
  given_.clear();
  const ByteSink gather = [this](std::string_view plain) {
    if (given_.append(plain).size() > largest_piece) throw Failure(ErrorCode::limit, "it expands too steeply");
  };
  try {
    while (given_.size() < full_piece) {
      const std::string_view encoded = unframed(bytes);
      if (encoded.empty()) break;
      has_decoded_ = true;
      decoder_->write(encoded, gather);
    }
    if (step_ != Step::ended) return given_;
    if (has_decoded_) decoder_->finish(gather);
    decoder_.reset();
  } catch (const Failure& failure) {
    throw BadMessage(400, std::string("its Transfer-Encoding cannot be undone: ") + failure.what());
  }
  return given_;
}

}  // namespace ouli::http1
