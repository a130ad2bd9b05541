#include <forward_list>

#include "storage/common/failure.hpp"
#include "storage/common/head_text.hpp"
#include "storage/format/contents.hpp"
#include "storage/writer/interaction_writer_state.hpp"

namespace ouli::storage {
namespace {

using Stage = InteractionWriter::State::Stage;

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

std::string encoded(const Commit& commit) {
  std::string content;
  content.reserve(max_frame_overhead);
  put_commit(content, commit);
  return content;
}

std::string encoded(const Ending& ending) {
  std::string content;
  put_ending(content, ending);
  return content;
}

}  // namespace

void InteractionWriter::State::require(bool allowed) const {
  if (stage == Stage::failed) throw Failure(ErrorCode::io, "an earlier write of this interaction failed");
  if (!allowed || stage == Stage::finished) {
    throw Failure(ErrorCode::invalid, "an interaction takes its two heads, one commit and one ending, in that order");
  }
}

void InteractionWriter::State::hold(const ChunkView& chunk) {
  if (waiting.size() == max_waiting_chunks) write();
  waiting.push_back({fields_of(chunk), buffer.size()});
  buffer += chunk.data;
}

void InteractionWriter::State::add_body(ChunkView chunk) {
  ChunkFields* last = waiting.empty() ? nullptr : &waiting.back().fields;
  if (last != nullptr && last->opcode == Opcode::data && last->direction == chunk.direction &&
      last->offset_ns == chunk.offset_ns) {
    const std::string_view joined = chunk.data.substr(0, max_body_piece - last->size);
    buffer += joined;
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
  if (buffer.size() >= max_body_piece) write();
  hold(chunk);
}

void InteractionWriter::State::add(const ChunkView& chunk) {
  require(true);
  if (chunk.direction > Direction::to_client || !is_known_opcode(chunk.opcode)) {
    throw Failure(ErrorCode::invalid, "a chunk has an unknown direction or opcode");
  }
  if (chunk.opcode == Opcode::data) return add_body(chunk);
  if (chunk.data.size() >= large_message || buffer.size() >= max_body_piece) return write(&chunk);
  hold(chunk);
}

void InteractionWriter::State::write(const ChunkView* chunk, std::string_view commit, std::string_view ending) {
  std::vector<NewFrame> frames;
  frames.reserve(waiting.size() + extensions.size() + 5);
  std::forward_list<std::string> packed;
  if (!request.empty()) frames.push_back({{FrameType::request}, request});
  if (!response.empty()) frames.push_back({{FrameType::response}, response});
  for (const auto& [fields, position] : waiting) {
    frames.push_back(chunk_frame(*appender, fields, std::string_view(buffer).substr(position, fields.size), packed));
  }
  if (chunk != nullptr) frames.push_back(chunk_frame(*appender, fields_of(*chunk), chunk->data, packed));
  // They name the request frame, so they wait for one. Before the commit, a crash cannot part them from the
  // interaction.
  if (has_request) {
    for (const auto& [tag, value] : extensions) frames.push_back(extension_frame(tag, value));
  }
  if (!commit.empty()) frames.push_back({{FrameType::commit}, commit});
  if (!ending.empty()) frames.push_back({{FrameType::end}, ending});
  if (frames.empty()) return;

  const Stage reached = !ending.empty() ? Stage::finished : !commit.empty() ? Stage::committed : stage;
  stage = Stage::failed;
  written = appender->append(frames, written);
  stage = reached;
  std::string().swap(request);
  std::string().swap(response);
  if (has_request) extensions.clear();
  buffer.clear();
  waiting.clear();
}

InteractionWriter::InteractionWriter(std::unique_ptr<State> state) : state_(std::move(state)) {}
InteractionWriter::InteractionWriter(InteractionWriter&&) noexcept = default;
InteractionWriter& InteractionWriter::operator=(InteractionWriter&&) noexcept = default;
InteractionWriter::~InteractionWriter() = default;

void InteractionWriter::set_request(const RequestHead& head) {
  state_->require(true);
  state_->request.clear();
  put_request(state_->request, head);
  state_->has_request = true;
}

void InteractionWriter::set_response(const ResponseHead& head) {
  state_->require(true);
  state_->response = head_text(head);
  state_->has_response = true;
  if (head.status == 0) set_extension(ExtensionTag::unanswered, {});
}

void InteractionWriter::add(const ChunkView& chunk) { state_->add(chunk); }

void InteractionWriter::set_extension(ExtensionTag tag, std::string_view value) {
  state_->require(true);
  state_->extensions[tag] = value;
}

InteractionId InteractionWriter::id() const {
  if (state_->stage != Stage::finished)
    throw Failure(ErrorCode::invalid, "an interaction has no id until it has ended");
  return InteractionId(state_->written.request);
}

void InteractionWriter::flush() {
  if (state_->stage == Stage::finished) return;
  state_->require(true);
  state_->write();
  if (state_->buffer.capacity() > max_idle_buffer) state_->buffer.shrink_to_fit();
}

void InteractionWriter::commit(const Commit& commit) {
  state_->require(state_->stage == Stage::uncommitted && state_->has_request && state_->has_response);
  state_->write(nullptr, encoded(commit));
}

void InteractionWriter::finish(Outcome outcome, std::uint16_t more_flags) {
  state_->require(state_->stage == Stage::committed);
  state_->write(nullptr, {}, encoded(Ending{outcome, more_flags}));
}

void InteractionWriter::commit_and_finish(const Commit& commit, Outcome outcome) {
  state_->require(state_->stage == Stage::uncommitted && state_->has_request && state_->has_response);
  state_->write(nullptr, encoded(commit), encoded(Ending{outcome}));
}

}  // namespace ouli::storage
