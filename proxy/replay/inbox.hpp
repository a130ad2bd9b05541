#pragma once

#include <deque>
#include <exception>

#include "proxy/base/spool.hpp"
#include "proxy/exchange/exchange.hpp"
#include "proxy/formats/grpc.hpp"
#include "proxy/net/loop.hpp"

namespace ouli {

/// The whole messages that a client sends during a replay.
class Inbox {
 public:
  Inbox(Exchange& exchange, std::uint64_t max_message) : exchange_(exchange), framer_(max_message) {}

  /// For a WebSocket, whose pings must be answered while nothing waits for a message: reads ahead, within a bound,
  /// until the client's close or stop(). Without it, next() reads on demand and cuts gRPC messages.
  Task<> read_ahead();
  void stop();
  /// Stops, and leaves the exchange readable. No read may be waiting.
  void let_go();
  /// Also puts what next() reads from now on in `spool`, and reads nothing ahead; null ends that.
  void copy_to(Spool* spool);
  bool copying() const { return spool_ != nullptr; }

  /// A message, a WebSocket close or the end. Throws NetError, and Refusal for a gRPC message that cannot be taken.
  Task<Chunk> next();
  bool has_next() const { return !queue_.empty(); }
  /// Whether the client has closed the WebSocket, or is gone.
  bool client_left() const { return finished_ || exchange_.client_left(); }

 private:
  Task<> read_websocket();
  Task<> read_grpc();
  void copy(Piece piece);
  void add(Opcode opcode, std::string_view data);

  Exchange& exchange_;
  GrpcFramer framer_;
  Spool* spool_ = nullptr;
  net::Clock::time_point start_ = net::Clock::now();
  std::deque<Chunk> queue_;
  std::size_t queued_bytes_ = 0;
  std::exception_ptr failure_;
  net::Signal changed_;
  bool reading_ahead_ = false;
  bool finished_ = false;
  bool stopped_ = false;
};

}  // namespace ouli
