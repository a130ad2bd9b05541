#include "proxy/replay/inbox.hpp"

#include <utility>

#include "proxy/base/settings.hpp"
#include "proxy/exchange/refusal.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

constexpr std::size_t read_ahead_bytes = 1 << 20;

}  // namespace

void Inbox::add(Opcode opcode, std::string_view data) {
  queue_.push_back({Direction::to_server, opcode, 0, std::string(data)});
  queued_bytes_ += sizeof(Chunk) + data.size();
  changed_.notify();
}

Task<> Inbox::read_ahead() {
  reading_ahead_ = true;
  try {
    while (!finished_ && !stopped_) {
      if (copying() || queued_bytes_ >= read_ahead_bytes) {
        co_await changed_.wait();
      } else {
        co_await read_websocket();
      }
    }
  } catch (const std::exception&) {
    failure_ = std::current_exception();
  }
  finished_ = true;
  changed_.notify();
}

void Inbox::stop() {
  if (!stopped_) exchange_.stop_reading();
  let_go();
}

void Inbox::let_go() {
  stopped_ = true;
  changed_.notify();
}

void Inbox::copy_to(Spool* spool) {
  if (std::exchange(spool_, spool) != spool) changed_.notify();
}

void Inbox::copy(Piece piece) {
  if (!copying() || piece.opcode == Opcode::end) return;
  const auto offset_ns = static_cast<std::uint64_t>(Duration(net::Clock::now() - start_).count());
  spool_->add({Direction::to_server, piece.opcode, offset_ns, piece.data});
}

Task<> Inbox::read_websocket() {
  const Piece piece = co_await exchange_.read();
  finished_ = piece.opcode == Opcode::close || piece.opcode == Opcode::end;
  copy(piece);
  add(piece.opcode, piece.data);
}

Task<> Inbox::read_grpc() {
  const Piece piece = co_await exchange_.read();
  if (piece.opcode == Opcode::end) {
    if (framer_.inside_message() && !stopped_) {
      throw Refusal(400, Cause::bad_request, "the gRPC request ends inside a message");
    }
    co_return add(Opcode::end, {});
  }
  copy(piece);
  if (piece.opcode != Opcode::data) co_return;
  try {
    framer_.add(piece.data, [this](std::string_view message) { add(Opcode::message, message); });
  } catch (const Failure& failure) {
    throw Refusal(413, Cause::limit, failure.what());
  }
}

Task<Chunk> Inbox::next() {
  while (queue_.empty()) {
    if (failure_) std::rethrow_exception(failure_);
    if (finished_ || stopped_) co_return Chunk{Direction::to_server, Opcode::end};
    if (!reading_ahead_) {
      co_await read_grpc();
    } else if (copying()) {
      co_await read_websocket();
    } else {
      co_await changed_.wait();
    }
  }
  Chunk chunk = std::move(queue_.front());
  queue_.pop_front();
  queued_bytes_ -= sizeof(Chunk) + chunk.data.size();
  changed_.notify();
  co_return chunk;
}

}  // namespace ouli
