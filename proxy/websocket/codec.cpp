#include "proxy/websocket/codec.hpp"

#include <algorithm>
#include <cassert>
#include <span>
#include <utility>

#include "proxy/base/text.hpp"
#include "proxy/net/error.hpp"

namespace ouli::websocket {
namespace {

constexpr std::size_t kept_buffer = 64 << 10;
/// A header alone must not claim any amount of memory, however high the limit is set.
constexpr std::uint64_t most_reserved = 64 << 20;
constexpr std::size_t code_bytes = 2;

constexpr std::uint16_t protocol_error = 1002;
constexpr std::uint16_t bad_payload = 1007;
constexpr std::uint16_t too_big = 1009;

/// RFC 6455, section 7.4, with 1012 to 1014 from IANA's registry.
bool may_be_sent(unsigned code) {
  return (code >= 1000 && code <= 1003) || (code >= 1007 && code <= 1014) || code >= 3000;
}

/// Whether more bytes could make a character of these. One of the two fillers is allowed after any valid start.
bool begins_character(std::string_view bytes) {
  for (const char filler : {'\x80', '\xA0'}) {
    for (std::string longer(bytes); longer.size() < 4;) {
      if (is_utf8(longer += filler)) return true;
    }
  }
  return false;
}

}  // namespace

MessageCodec::MessageCodec(Channel::Role role, std::uint64_t max_message, std::string& output)
    : role_(role), max_message_(max_message), writer_(output, role == Channel::Role::client) {}

std::optional<Piece> MessageCodec::decode(std::string_view& input) {
  if (!arriving_) {
    message_.clear();
    if (message_.capacity() > kept_buffer) message_.shrink_to_fit();
  }
  while ((frame_ || take_header(input)) && take_payload(input)) {
    if (const std::optional<Piece> piece = end_frame(*std::exchange(frame_, std::nullopt))) return piece;
  }
  assert(input.empty());
  return std::nullopt;
}

bool MessageCodec::take_header(std::string_view& input) {
  while (header_.size() < header_size(header_)) {
    if (input.empty()) return false;
    header_ += take_front(input, header_size(header_) - header_.size());
  }
  frame_ = parse_header(header_);
  header_.clear();
  if (!frame_) refuse(protocol_error, "a WebSocket frame has a bad length, or is a fragment of a control frame");
  begin_frame(*frame_);
  return true;
}

void MessageCodec::begin_frame(const WireHeader& frame) {
  if (frame.has_reserved_bits) refuse(protocol_error, "a WebSocket frame has reserved bits set");
  if (frame.mask.has_value() != (role_ == Channel::Role::server)) {
    refuse(protocol_error, frame.mask ? "a server's WebSocket frame is masked" : "a WebSocket frame is not masked");
  }
  frame_bytes_ = 0;
  switch (frame.type) {
    case FrameOpcode::close:
    case FrameOpcode::ping:
    case FrameOpcode::pong:
      return control_.clear();
    case FrameOpcode::text:
    case FrameOpcode::binary:
      if (arriving_) refuse(protocol_error, "a WebSocket message begins inside another");
      arriving_ = frame.type == FrameOpcode::text ? Opcode::text : Opcode::binary;
      checked_bytes_ = 0;
      break;
    case FrameOpcode::continuation:
      if (!arriving_) refuse(protocol_error, "a WebSocket fragment continues no message");
      break;
    default:
      refuse(protocol_error, "a WebSocket frame has an unknown opcode");
  }
  if (frame.length > max_message_ - message_.size()) {
    refuse(too_big, "a WebSocket message is over the limit of " + std::to_string(max_message_) +
                        " bytes; raise limits.message_bytes");
  }
  message_.reserve(message_.size() + std::min(frame.length, most_reserved));
}

bool MessageCodec::take_payload(std::string_view& input) {
  std::string& payload = is_control(frame_->type) ? control_ : message_;
  const std::string_view bytes = take_front(input, frame_->length - frame_bytes_);
  payload += bytes;
  if (frame_->mask) apply_mask(std::span(payload).last(bytes.size()), *frame_->mask, frame_bytes_);
  frame_bytes_ += bytes.size();
  const bool ended = frame_bytes_ == frame_->length;
  if (!is_control(frame_->type) && arriving_ == Opcode::text) check_text(ended && frame_->is_last);
  return ended;
}

std::optional<Piece> MessageCodec::end_frame(const WireHeader& frame) {
  if (frame.type == FrameOpcode::close) {
    check_close();
    return Piece{Opcode::close, control_};
  }
  if (frame.type == FrameOpcode::ping && !sent_close_) writer_.write(FrameOpcode::pong, control_);
  if (is_control(frame.type) || !frame.is_last) return std::nullopt;
  return Piece{*std::exchange(arriving_, std::nullopt), message_};
}

// As the bytes arrive, so that a bad text is refused even if its end never comes.
void MessageCodec::check_text(bool is_whole) {
  const std::string_view fresh = std::string_view(message_).substr(checked_bytes_);
  if (fresh.empty()) return;
  const std::string_view last = fresh.substr(character_start(fresh, fresh.size() - 1));
  const std::size_t settled = fresh.size() - (!is_whole && begins_character(last) ? last.size() : 0);
  if (!is_utf8(fresh.substr(0, settled))) refuse(bad_payload, "a WebSocket text is not valid UTF-8");
  checked_bytes_ += settled;
}

void MessageCodec::check_close() {
  if (control_.empty()) return;
  const auto byte = [&](std::size_t at) { return unsigned{static_cast<std::uint8_t>(control_[at])}; };
  if (control_.size() < code_bytes || !may_be_sent(byte(0) << 8U | byte(1))) {
    refuse(protocol_error, "a WebSocket close has no valid code");
  }
  if (!is_utf8(std::string_view(control_).substr(code_bytes))) {
    refuse(protocol_error, "the reason of a WebSocket close is not valid UTF-8");
  }
}

void MessageCodec::refuse(std::uint16_t code, const std::string& cause) {
  const std::string payload{static_cast<char>(code >> 8U), static_cast<char>(code)};
  encode({Opcode::close, payload});
  const net::Side side = role_ == Channel::Role::server ? net::Side::downstream : net::Side::upstream;
  throw net::NetError(net::ErrorKind::protocol, side, cause);
}

void MessageCodec::encode(Piece piece) {
  if (sent_close_) return;
  if (piece.opcode != Opcode::close) {
    return writer_.write(piece.opcode == Opcode::text ? FrameOpcode::text : FrameOpcode::binary, piece.data);
  }
  sent_close_ = true;
  const bool has_code = piece.data.size() >= code_bytes && (piece.data[0] != 0 || piece.data[1] != 0);
  const std::size_t size = character_start(piece.data, std::min(piece.data.size(), longest_control));
  writer_.write(FrameOpcode::close, piece.data.substr(0, has_code ? size : 0));
}

}  // namespace ouli::websocket
