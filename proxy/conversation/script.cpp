#include "proxy/conversation/script.hpp"

#include "proxy/recordings/request_body.hpp"

namespace ouli {
namespace {

/// How far ahead of its turn a message may arrive.
constexpr std::size_t reorder_messages = 4096;
constexpr std::size_t reorder_bytes = 16 << 20;

bool is_matched(const ChunkView& chunk) {
  return chunk.direction == Direction::to_server && (is_message(chunk.opcode) || chunk.opcode == Opcode::end);
}

}  // namespace

Digest digest_of(const Policy& policy, const RequestHead& request, Opcode opcode, std::string_view message) {
  return opcode == Opcode::end ? Digest{} : policy.matcher.message_digest(request, opcode, message);
}

RecordedClient::RecordedClient(Policy& policy, const storage::Recording& recording, std::size_t index)
    : policy_(policy), recording_(recording), request_(recording.request(index)), cursor_(recording.chunks(index)) {}

std::optional<ClientMessage> RecordedClient::next() {
  while (const std::optional<ChunkView> chunk = cursor_.next()) {
    if (!is_matched(*chunk)) continue;
    std::string data = recorded_message(policy_, recording_, request_, *chunk);
    const Digest digest = digest_of(policy_, request_, chunk->opcode, data);
    return ClientMessage{chunk->opcode, digest, std::move(data)};
  }
  return std::nullopt;
}

Script::Script(Policy& policy, const storage::Recording& recording, std::size_t index, const RequestHead& request)
    : client_(policy, recording, index), cursor_(recording.chunks(index)), echo_(policy.matcher, request) {}

bool Script::look_further() {
  if (awaited_.size() >= reorder_messages || awaited_bytes_ >= reorder_bytes) return false;
  std::optional<ClientMessage> message = client_.next();
  if (!message) return false;
  awaited_bytes_ += message->data.size();
  awaited_.push_back({std::move(*message)});
  return true;
}

const ClientMessage* Script::due() { return !awaited_.empty() || look_further() ? &awaited_.front().message : nullptr; }

std::optional<std::size_t> Script::place_of(const Digest& message, Order order) {
  for (std::size_t place = 0; place < awaited_.size() || look_further(); ++place) {
    if (!awaited_[place].arrived && awaited_[place].message.digest == message) return place;
    if (order == Order::strict) break;
  }
  return std::nullopt;
}

bool Script::accept(const ClientMessage& said, Order order) {
  // A server may answer before the recorder has seen the request end.
  if (said.opcode == Opcode::end && due() == nullptr) return true;
  const std::optional<std::size_t> place = place_of(said.digest, said.opcode == Opcode::end ? Order::strict : order);
  if (!place) return false;
  awaited_[*place].arrived = true;
  if (echo_.active()) echo_.learn(awaited_[*place].message.data, said.data);
  for (; !awaited_.empty() && awaited_.front().arrived; ++arrived_) {
    awaited_bytes_ -= awaited_.front().message.data.size();
    awaited_.pop_front();
  }
  return true;
}

const ChunkView* Script::current() {
  if (!current_) current_ = cursor_.next();
  return current_ ? &*current_ : nullptr;
}

bool Script::blocked() {
  const ChunkView* chunk = current();
  if (chunk == nullptr || chunk->direction != Direction::to_server) return false;
  return chunk->opcode == Opcode::close || (is_matched(*chunk) && passed_ >= arrived_);
}

void Script::advance() {
  if (current_ && is_matched(*current_)) ++passed_;
  current_.reset();
}

// Before the fork, a message counts as played whatever it holds. After it, only the very same message does: the two
// recordings then differ in how fast the client spoke, and not in what the server said.
std::size_t Script::catch_up(std::span<const std::size_t> played, std::size_t fork) {
  std::size_t count = 0;
  for (; count < played.size() && current() != nullptr && !blocked(); advance()) {
    if (current_->direction == Direction::to_server || current_->opcode == Opcode::head) continue;
    if (!is_message(current_->opcode) || (passed_ > fork && hash_of(*current_) != played[count])) break;
    ++count;
  }
  return count;
}

std::size_t Script::hash_of(const ChunkView& message) { return std::hash<std::string_view>()(message.data); }

}  // namespace ouli
