#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "proxy/exchange/exchange.hpp"
#include "proxy/net/stream.hpp"

namespace ouli::websocket {

/// WebSocket messages on a connection whose handshake is over and agreed on no extension. Answers pings itself, but
/// not a close: messages may still be sent after the peer's, until this side sends its own.
/// One task may read while another sends; both throw NetError.
class Channel {
 public:
  enum class Role { server, client };
  /// `already_read` came from the stream after the handshake.
  static std::unique_ptr<Channel> make(net::Stream& stream, Role role, std::string_view already_read,
                                       std::uint64_t max_message);
  virtual ~Channel() = default;

  /// Whole text and binary messages, then a close and the end. Throws where the peer vanishes without a close.
  virtual Task<Piece> read() = 0;
  /// Text, binary or close; any other piece only flushes. Nothing is sent after a close.
  virtual Task<> send(Piece piece, Flush flush = Flush::now) = 0;
};

/// The Sec-WebSocket-Accept that answers a Sec-WebSocket-Key.
std::string accept_value(std::string_view key);

}  // namespace ouli::websocket
