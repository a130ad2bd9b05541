#include <forward_list>

#include "storage/common/failure.hpp"
#include "storage/common/head_text.hpp"
#include "storage/format/contents.hpp"
#include "storage/writer/appender.hpp"
#include "storage/writer/take.hpp"

namespace ouli::storage {
namespace {

constexpr std::size_t max_waiting_chunks = 256;
/// A message from this size on is written from where it is.
constexpr std::size_t large_message = 64 << 10;
/// A stream that waits for its next event keeps no larger buffer.
constexpr std::size_t max_idle_buffer = 4 << 10;
/// A repeat of a smaller chunk would save nothing.
constexpr std::size_t min_shared_chunk = 64;

ChunkFields fields_of(const ChunkView& chunk) {
  return {chunk.direction, chunk.opcode, chunk.offset_ns, chunk.data.size()};
}

/// `packed` keeps the compressed bytes alive.
NewFrame chunk_frame(const Appender& appender, const ChunkFields& fields, std::string_view data,
                     std::forward_list<std::string>& packed) {
  NewFrame frame{{.type = FrameType::chunk, .chunk = fields}, data};
  if (appender.dense() && data.size() >= min_shared_chunk) frame.identity = Sha256().add(data).finish();
  if (std::optional<std::string> smaller = appender.compressor().compress(data)) {
    frame.head.packing = appender.compressor().packing();
    frame.content = packed.emplace_front(std::move(*smaller));
  }
  return frame;
}

}  // namespace

void InteractionWriter::require(bool allowed) const {
  if (stage_ == Stage::failed) throw Failure(ErrorCode::io, "an earlier write of this interaction failed");
  if (!allowed || stage_ == Stage::finished) {
    throw Failure(ErrorCode::invalid, "an interaction takes its two heads, one commit and one ending, in that order");
  }
}

void InteractionWriter::hold(const ChunkView& chunk) {
  if (waiting_.size() == max_waiting_chunks) write();
  waiting_.push_back({fields_of(chunk), buffer_.size()});
  buffer_ += chunk.data;
}

void InteractionWriter::add_body(ChunkView chunk) {
  ChunkFields* last = waiting_.empty() ? nullptr : &waiting_.back().fields;
  if (last != nullptr && last->opcode == Opcode::data && last->direction == chunk.direction &&
      last->offset_ns == chunk.offset_ns) {
    const std::string_view joined = chunk.data.substr(0, max_body_piece - last->size);
    buffer_ += joined;
    last->size += joined.size();
    chunk.data.remove_prefix(joined.size());
    if (chunk.data.empty()) return;
  }
  while (chunk.data.size() >= max_body_piece) {
    const ChunkView piece{chunk.direction, chunk.opcode, chunk.offset_ns, chunk.data.substr(0, max_body_piece)};
    write(&piece);
    chunk.data.remove_prefix(max_body_piece);
    if (chunk.data.empty()) return;
  }
  if (buffer_.size() >= max_body_piece) write();
  hold(chunk);
}

void InteractionWriter::add(const ChunkView& chunk) {
  require(true);
  if (chunk.direction > Direction::to_client || !is_known_opcode(chunk.opcode)) {
    throw Failure(ErrorCode::invalid, "a chunk has an unknown direction or opcode");
  }
  if (chunk.opcode == Opcode::data) return add_body(chunk);
  if (chunk.data.size() >= large_message || buffer_.size() >= max_body_piece) return write(&chunk);
  hold(chunk);
}

void InteractionWriter::write(const ChunkView* chunk, std::string_view commit, std::string_view ending) {
  std::vector<NewFrame> frames;
  frames.reserve(waiting_.size() + extensions_.size() + 5);
  std::forward_list<std::string> packed;
  if (!request_.empty()) frames.push_back({{FrameType::request}, request_});
  if (!response_.empty()) frames.push_back({{FrameType::response}, response_});
  for (const auto& [fields, position] : waiting_) {
    frames.push_back(chunk_frame(*appender_, fields, std::string_view(buffer_).substr(position, fields.size), packed));
  }
  if (chunk != nullptr) frames.push_back(chunk_frame(*appender_, fields_of(*chunk), chunk->data, packed));
  // They name the request frame, so they wait for one. Before the commit, a crash cannot part them from the
  // interaction.
  if (has_request_) {
    for (const auto& [tag, value] : extensions_) frames.push_back(extension_frame(tag, value));
  }
  if (!commit.empty()) frames.push_back({{FrameType::commit}, commit});
  if (!ending.empty()) frames.push_back({{FrameType::end}, ending});
  if (frames.empty()) return;

  const Stage reached = !ending.empty() ? Stage::finished : !commit.empty() ? Stage::committed : stage_;
  stage_ = Stage::failed;
  written_ = appender_->append(frames, written_);
  stage_ = reached;
  std::string().swap(request_);
  std::string().swap(response_);
  if (has_request_) extensions_.clear();
  buffer_.clear();
  waiting_.clear();
}

void InteractionWriter::set_request(const RequestHead& head) {
  require(true);
  request_.clear();
  put_request(request_, head);
  has_request_ = true;
}

void InteractionWriter::set_response(const ResponseHead& head) {
  require(true);
  response_ = head_text(head);
  has_response_ = true;
  if (head.status == 0) set_extension(ExtensionTag::unanswered, {});
}

void InteractionWriter::set_extension(ExtensionTag tag, std::string_view value) {
  require(true);
  extensions_[tag] = value;
}

InteractionId InteractionWriter::id() const {
  if (stage_ != Stage::finished) throw Failure(ErrorCode::invalid, "an interaction has no id until it has ended");
  return InteractionId(written_.request);
}

void InteractionWriter::flush() {
  if (stage_ == Stage::finished) return;
  require(true);
  write();
  if (buffer_.capacity() > max_idle_buffer) buffer_.shrink_to_fit();
}

void InteractionWriter::commit(const Commit& commit) {
  require(stage_ == Stage::uncommitted && has_request_ && has_response_);
  write(nullptr, encode_commit(commit));
}

void InteractionWriter::finish(Outcome outcome, std::uint16_t more_flags) {
  require(stage_ == Stage::committed);
  write(nullptr, {}, encode_ending({outcome, more_flags}));
}

void InteractionWriter::commit_and_finish(const Commit& commit, Outcome outcome) {
  require(stage_ == Stage::uncommitted && has_request_ && has_response_);
  write(nullptr, encode_commit(commit), encode_ending({outcome}));
}

}  // namespace ouli::storage
