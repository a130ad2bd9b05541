#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/websocket/channel.hpp"

namespace ouli::websocket {

/// WebSocket framing for one end of a connection, without I/O: bytes in and messages out, and the reverse.
class MessageCodec {
 public:
  /// Frames for the peer are appended to `output`, which must outlive it.
  MessageCodec(Channel::Role role, std::uint64_t max_message, std::string& output);
  ~MessageCodec();

  /// Takes bytes from the front of `input` until a message or a close is whole; nothing where it needs more.
  /// Answers pings. For a broken or oversized message it adds the fitting close to the output and throws NetError.
  /// The view is valid until the next call. Not to be called after a close or a throw.
  std::optional<Piece> decode(std::string_view& input);
  /// Text, binary or close. Does nothing once a close has gone out.
  void encode(Piece piece);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli::websocket
