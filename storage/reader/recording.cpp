#include "storage/reader/recording.hpp"

#include <algorithm>

#include "storage/common/cut.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/head_text.hpp"
#include "storage/format/bytes.hpp"
#include "storage/format/contents.hpp"
#include "storage/reader/recording_state.hpp"

namespace ouli::storage {
namespace {

/// The chunks of a longer interaction are let go of as they are passed.
constexpr std::uint64_t max_resident = 64 << 20;
constexpr std::size_t usual_head = 256;
constexpr std::size_t max_prefetched = 2048;

template <typename T>
T from_section(const Log& log, std::optional<T> value) {
  if (!value) log.fail(log.header().directory_offset, "an index entry points outside its section");
  return *value;
}

std::shared_ptr<const void> owner_of(const Bytes& head, const Bytes& body) {
  if (!head.owner) return body.owner;
  return std::make_shared<std::pair<Bytes, Bytes>>(head, body);
}

std::optional<std::string_view> value_of(const Extensions& extensions, ExtensionTag tag) {
  const auto found = extensions.find(tag);
  if (found == extensions.end()) return std::nullopt;
  return found->second;
}

/// Names the place where text that passed its checksum still does not parse.
template <typename Parse>
auto parse_stored(const Log& log, Address address, const Parse& parse) {
  try {
    auto parsed = parse();
    log.require_intact();
    return parsed;
  } catch (const Failure& failure) {
    log.fail(address, failure.what());
  }
}

}  // namespace

struct ChunkCursor::State {
  const Log& log;
  ByteReader steps;
  bool release_pages = false;
  Address address = 0;
  Frame source;
  Bytes bytes;
};

ChunkCursor::ChunkCursor(std::unique_ptr<State> state) : state_(std::move(state)) {}
ChunkCursor::ChunkCursor(ChunkCursor&&) noexcept = default;
ChunkCursor& ChunkCursor::operator=(ChunkCursor&&) noexcept = default;
ChunkCursor::~ChunkCursor() = default;

std::optional<ChunkView> ChunkCursor::next() {
  State& state = *state_;
  if (state.release_pages && state.source.address != 0) {
    state.log.parts()[part_of(state.source.address)]->mapping().release(state.source.bytes);
  }
  state.bytes = {};
  if (state.steps.rest().empty()) {
    state.log.require_intact();
    return std::nullopt;
  }
  const std::uint64_t step = state.steps.varint();
  if (step == 0) state.log.fail(state.address, "the list of chunks is malformed");
  state.address += step;
  const Frame frame = state.log.chunk_at(state.address);
  state.source = state.log.source_of(frame);
  state.bytes = state.log.content(state.source);
  return ChunkView{frame.chunk.direction, frame.chunk.opcode, frame.chunk.offset_ns, state.bytes.view};
}

const Log& Recording::State::log_of(std::size_t index) const {
  if (index >= catalog.size()) {
    throw Failure(ErrorCode::invalid, file.string() + " has no interaction " + std::to_string(index) + ": it holds " +
                                          std::to_string(catalog.size()) + ", numbered from 0");
  }
  return log_of_row.empty() ? *logs.front() : *log_of_row[index];
}

Recording::Recording(std::unique_ptr<State> state) : state_(std::move(state)) {}
Recording::~Recording() = default;

const Path& Recording::file() const { return state_->file; }
std::size_t Recording::size() const { return state_->catalog.size(); }
bool Recording::sealed() const { return state_->is_one_take() && state_->logs.front()->sealed(); }
Codec Recording::codec() const { return state_->catalog.metadata().codec; }
const std::vector<std::string>& Recording::warnings() const { return state_->warnings; }
const std::vector<std::string>& Recording::losses() const { return state_->losses; }

bool Recording::encrypted() const {
  return std::ranges::any_of(state_->logs, [](const auto& log) { return log->header().encrypted(); });
}

std::uint64_t Recording::stored_bytes() const {
  std::uint64_t total = 0;
  for (const std::optional<Stamp>& stamp : state_->stamps) total += stamp.value_or(Stamp{}).size;
  return total;
}

bool Recording::intact() const {
  return std::ranges::all_of(state_->logs, [](const auto& log) { return log->intact(); });
}

bool Recording::made_with(const Digest& rules_digest) const {
  return size() == 0 || state_->catalog.metadata().rules == rules_digest;
}

std::optional<std::size_t> Recording::first_with(const Digest& fingerprint) const {
  const std::optional<std::size_t> found = state_->catalog.first_with(fingerprint);
  // The lost pages of a truncated file must not pass for a miss.
  if (!found) state_->logs.front()->require_intact();
  return found;
}

std::optional<std::size_t> Recording::next_alike(std::size_t index) const {
  return index < size() ? state_->catalog.next_alike(index) : std::nullopt;
}

std::optional<std::size_t> Recording::find(const Digest& request_hash) const {
  return state_->catalog.find(request_hash);
}

Digest Recording::fingerprint(std::size_t index) const {
  const Log& log = state_->log_of(index);
  const Digest fingerprint = state_->catalog.fingerprint(index);
  log.require_intact();
  return fingerprint;
}

Summary Recording::summary(std::size_t index) const {
  const Log& log = state_->log_of(index);
  const Catalog& catalog = state_->catalog;
  const IndexEntry entry = catalog.entry(index);
  const Summary summary{entry.request_hash,
                        entry.previous_hash,
                        from_section(log, catalog.string_at(entry.method)),
                        from_section(log, catalog.string_at(entry.host)),
                        entry.status,
                        entry.flags,
                        entry.outcome,
                        entry.started_ns,
                        entry.expires_ns,
                        entry.request_bytes,
                        entry.response_bytes};
  log.require_intact();
  return summary;
}

Timing Recording::timing(std::size_t index) const {
  const Log& log = state_->log_of(index);
  const Timeline timeline = from_section(log, state_->catalog.timeline_at(state_->catalog.entry(index).timeline));
  log.require_intact();
  return {timeline.wait_ns, timeline.total_ns};
}

RequestHead Recording::request(std::size_t index) const {
  const Log& log = state_->log_of(index);
  const Address address = state_->catalog.facts(index).request;
  const Bytes content = log.content(log.frame_at(address, FrameType::request));
  const std::optional<RequestView> view = decode_request(content.view);
  if (!view) log.fail(address, "a frame is malformed");
  return parse_stored(log, address, [&] {
    return RequestHead{std::string(view->method),
                       std::string(view->scheme),
                       std::string(view->host),
                       view->port,
                       std::string(view->target),
                       fields_from_text(view->fields),
                       view->version};
  });
}

RequestGlance Recording::glance(std::size_t index) const {
  const Log& log = state_->log_of(index);
  const IndexEntry entry = state_->catalog.entry(index);
  // The caller walks the recording, and would otherwise wait for memory at every step.
  if (const std::size_t ahead = index + 2; ahead < size()) {
    const Facts next = state_->catalog.facts(ahead);
    state_->log_of(ahead).prefetch(next.request,
                                   std::min<std::uint64_t>(next.request_bytes + usual_head, max_prefetched));
  }
  const Bytes head = log.content(log.frame_at(entry.request, FrameType::request));
  Bytes body;
  if (entry.request_bytes > 0) {
    ByteReader steps(from_section(log, state_->catalog.timeline_at(entry.timeline)).chunks);
    for (Address address = 0; body.view.empty() && !steps.rest().empty();) {
      const Frame frame = log.chunk_at(address += steps.varint());
      if (frame.chunk.direction != Direction::to_server) continue;
      if (frame.chunk.opcode != Opcode::data) break;
      body = log.content(log.source_of(frame));
    }
  }
  return {decode_request(head.view).value_or(RequestView{}).target, body.view, owner_of(head, body)};
}

ResponseHead Recording::response(std::size_t index) const {
  const Log& log = state_->log_of(index);
  const Address address = state_->catalog.facts(index).response;
  if (address == 0) return {};
  const Bytes content = log.content(log.frame_at(address, FrameType::response));
  return parse_stored(log, address, [&] { return head_from_text(content.view); });
}

ChunkCursor Recording::chunks(std::size_t index) const {
  const Log& log = state_->log_of(index);
  const IndexEntry entry = state_->catalog.entry(index);
  const Timeline timeline = from_section(log, state_->catalog.timeline_at(entry.timeline));
  const bool huge = entry.request_bytes + entry.response_bytes > max_resident;
  return ChunkCursor(std::make_unique<ChunkCursor::State>(ChunkCursor::State{log, ByteReader(timeline.chunks), huge}));
}

std::optional<WholeAnswer> Recording::whole_answer(std::size_t index) const {
  const Log& log = state_->log_of(index);
  const Facts facts = state_->catalog.facts(index);
  if (!facts.whole) {
    log.require_intact();
    return std::nullopt;
  }
  // The body mostly follows the head, and waiting for both at once halves the time in a large file.
  log.prefetch(facts.response, std::min<std::uint64_t>(facts.response_bytes + usual_head, max_prefetched));
  const Bytes head = cached_content(log, facts.response, FrameType::response);
  const Bytes body = facts.body == 0 ? Bytes{} : cached_content(log, facts.body, FrameType::chunk);
  if (body.view.size() != facts.response_bytes) log.fail(facts.response, "a body is not of the size in the index");
  return WholeAnswer{head.view, body.view, owner_of(head, body)};
}

Cut Recording::cut(std::size_t index) const { return decode_cut(extension(index, ExtensionTag::cut).value_or("")); }

Interaction Recording::heads(std::size_t index) const {
  const Summary facts = summary(index);
  return {request(index),
          response(index),
          {},
          facts.started_ns,
          timing(index).wait_ns,
          facts.expires_ns,
          facts.outcome,
          (facts.flags & flag::redacted) != 0,
          cut(index)};
}

Interaction Recording::load(std::size_t index) const {
  Interaction interaction = heads(index);
  ChunkCursor cursor = chunks(index);
  while (const std::optional<ChunkView> chunk = cursor.next()) {
    interaction.chunks.push_back({chunk->direction, chunk->opcode, chunk->offset_ns, std::string(chunk->data)});
  }
  return interaction;
}

const Extensions& Recording::extensions(std::size_t index) const {
  static const Extensions none;
  state_->log_of(index);  // refuses an index that is out of range
  const auto found = state_->extensions_by_index.find(index);
  return found == state_->extensions_by_index.end() ? none : found->second;
}

std::optional<std::string_view> Recording::extension(std::size_t index, ExtensionTag tag) const {
  return value_of(extensions(index), tag);
}

const Extensions& Recording::extensions() const { return state_->own_extensions; }

std::optional<std::string_view> Recording::extension(ExtensionTag tag) const { return value_of(extensions(), tag); }

}  // namespace ouli::storage
