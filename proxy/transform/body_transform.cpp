#include "proxy/transform/body_transform.hpp"

#include <algorithm>

#include "proxy/base/alphabet.hpp"

namespace ouli {
namespace {

/// Small, because all that a slice decodes to is held at once.
constexpr std::size_t encoded_slice = 512;
constexpr std::size_t plain_slice = 64 << 10;
/// The least of a text that is edited at a time.
constexpr std::size_t window_bytes = 1 << 20;
constexpr std::size_t most_held_pieces = 16 << 10;

/// Where a text can be cut without parting a value, or a name from its value; its size where there is no such place.
std::size_t last_boundary(std::string_view text) {
  static constexpr Alphabet may_be_inside = Alphabet("{}[]").others();
  const std::size_t start = may_be_inside.run_start(text, text.size(), text.size() / 2);
  if (text.size() - start < text.size() / 2) return start;
  const std::size_t separator = text.find_last_of(",<&; \"");
  return separator == std::string_view::npos || separator == 0 ? text.size() : separator;
}

}  // namespace

BodyTransform::BodyTransform(BodyPlan plan, std::unique_ptr<AnswerSource> source)
    : plan_(std::move(plan)), format_(formats::format_of(plan_.headers)), source_(std::move(source)) {
  if (plan_.coding.empty()) return;
  decoder_ = Transcoder::decoder(plan_.coding, plan_.limits.response_body);
  if (plan_.stays_encoded) encoder_ = Transcoder::encoder(plan_.coding);
}

std::optional<ChunkView> BodyTransform::next() {
  while (ready_.empty() && !has_ended_) unread_.empty() ? pull() : read_some();
  if (ready_.empty()) return std::nullopt;
  current_ = std::move(ready_.front());
  ready_.pop_front();
  return view_of(current_);
}

void BodyTransform::pull() {
  const std::optional<ChunkView> chunk = source_->next();
  if (chunk && chunk->opcode == Opcode::data) {
    unread_ = chunk->data;
    offset_ns_ = chunk->offset_ns;
    return;
  }
  if (!chunk || chunk->opcode == Opcode::trailers) finish();
  if (chunk && chunk->opcode == pause_mark && !held_.empty() && !format_.has_lines) release(held_.size(), false);
  if (chunk) ready_.push_back({chunk->direction, chunk->opcode, chunk->offset_ns, std::string(chunk->data)});
}

void BodyTransform::read_some() {
  const std::string_view slice = unread_.substr(0, decoder_ ? encoded_slice : plain_slice);
  unread_.remove_prefix(slice.size());
  if (decoder_) {
    decoder_->write(slice, [this](std::string_view bytes) { take_plain(bytes); });
  } else {
    take_plain(slice);
  }
  if (!unread_.empty() || held_.empty()) return;
  piece_ends_.push_back({held_.size(), offset_ns_});
  if (format_.has_lines && held_.ends_with('\n')) return release(held_.size(), false);
  if (piece_ends_.size() >= most_held_pieces) release(last_boundary(held_), false);
}

void BodyTransform::take_plain(std::string_view bytes) {
  if (!plan_.edits.changes_bodies()) return emit(bytes, offset_ns_);
  held_ += bytes;
  if (held_.size() <= std::max(plan_.limits.canonical_bytes, window_bytes)) return;
  const std::size_t line_end = format_.has_lines ? held_.rfind('\n') + 1 : 0;
  release(line_end > 0 ? line_end : last_boundary(held_), false);
}

void BodyTransform::release(std::size_t size, bool is_whole) {
  const std::string_view text = std::string_view(held_).substr(0, size);
  const formats::Format& format = is_whole || format_.rewrite == nullptr ? format_ : formats::binary;
  const std::optional<std::string> edited = plan_.edits.applied(format, {text, plan_.headers});
  has_edited_ = has_edited_ || edited;
  const std::string_view result = edited ? *edited : text;

  // The pieces keep their sizes, and the last takes up any difference.
  std::size_t given = 0;
  auto piece = piece_ends_.begin();
  for (; piece != piece_ends_.end() && piece->position < size; ++piece) {
    const std::size_t end = std::min(piece->position, result.size());
    emit(result.substr(given, end - given), piece->offset_ns);
    given = end;
  }
  emit(result.substr(given), piece != piece_ends_.end() ? piece->offset_ns : offset_ns_);
  std::erase_if(piece_ends_, [&](const PieceEnd& end) { return end.position <= size; });
  for (PieceEnd& end : piece_ends_) end.position -= size;
  held_.erase(0, size);
  holds_from_start_ = false;
}

void BodyTransform::emit(std::string_view bytes, std::uint64_t offset_ns) {
  if (bytes.empty()) return;
  std::string& out = ready_.emplace_back(Chunk{Direction::to_client, Opcode::data, offset_ns}).data;
  const ByteSink append = [&](std::string_view more) { out += more; };
  encoder_ ? encoder_->write(bytes, append) : append(bytes);
}

void BodyTransform::finish() {
  has_ended_ = true;
  if (decoder_ && plan_.is_complete) decoder_->finish([this](std::string_view bytes) { take_plain(bytes); });
  if (!held_.empty()) release(held_.size(), holds_from_start_);
  if (!encoder_ || !plan_.is_complete) return;
  std::string& out = ready_.emplace_back(Chunk{Direction::to_client, Opcode::data, offset_ns_}).data;
  encoder_->finish([&](std::string_view encoded) { out += encoded; });
}

}  // namespace ouli
