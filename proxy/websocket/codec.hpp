#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/websocket/channel.hpp"
#include "proxy/websocket/frame.hpp"

namespace ouli::websocket {

/// WebSocket messages for one end of a connection, without I/O: bytes in and messages out, and the reverse.
class MessageCodec {
 public:
  /// Frames for the peer are appended to `output`, which must outlive it.
  MessageCodec(Channel::Role role, std::uint64_t max_message, std::string& output);

  /// Takes bytes from the front of `input` until a message or a close is whole; nothing where it needs more.
  /// Answers pings. For a broken or oversized message it adds the fitting close to the output and throws NetError.
  /// The view is valid until the next call. Not to be called after a close or a throw.
  std::optional<Piece> decode(std::string_view& input);
  /// Text, binary or close. Does nothing once a close has gone out.
  void encode(Piece piece);

 private:
  bool take_header(std::string_view& input);
  void begin_frame(const WireHeader& frame);
  bool take_payload(std::string_view& input);
  std::optional<Piece> end_frame(const WireHeader& frame);
  void check_text(bool is_whole);
  void check_close();
  [[noreturn]] void refuse(std::uint16_t code, const std::string& cause);

  const Channel::Role role_;
  const std::uint64_t max_message_;
  WireWriter writer_;
  bool sent_close_ = false;

  std::string header_;               ///< as much as has come of the next one
  std::optional<WireHeader> frame_;  ///< whose payload is arriving
  std::uint64_t frame_bytes_ = 0;    ///< how much of it has
  std::string control_;              ///< a control frame may come between the fragments of a message
  std::optional<Opcode> arriving_;   ///< set from a message's first frame to the end of its last
  std::string message_;
  std::size_t checked_bytes_ = 0;  ///< of a text: whole, valid characters
};

}  // namespace ouli::websocket
