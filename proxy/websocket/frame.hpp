#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

// Single WebSocket frames (RFC 6455, section 5.2). Beast keeps its frames private, and Debian has no static wslay.
namespace ouli::websocket {

enum class FrameOpcode : std::uint8_t { continuation = 0, text = 1, binary = 2, close = 8, ping = 9, pong = 10 };
inline bool is_control(FrameOpcode type) { return type >= FrameOpcode::close; }
/// Of the payload of a control frame.
constexpr std::size_t longest_control = 125;

using MaskKey = std::array<char, 4>;

struct WireHeader {
  FrameOpcode type = FrameOpcode::continuation;  ///< or a value that has no name
  bool is_last = false;
  bool has_reserved_bits = false;
  std::uint64_t length = 0;
  std::optional<MaskKey> mask;
};

/// How long the header that begins with `start` is, as far as those bytes tell.
std::size_t header_size(std::string_view start);
/// Of a whole header. Nothing for a length in the wrong form, or a control frame that is fragmented or too long.
std::optional<WireHeader> parse_header(std::string_view bytes);
/// Masks or unmasks bytes that lie `offset` into their payload.
void apply_mask(std::span<char> bytes, MaskKey key, std::uint64_t offset);

/// Appends unfragmented frames to `output`, which must outlive it.
class WireWriter {
 public:
  WireWriter(std::string& output, bool masks);
  WireWriter(const WireWriter&) = delete;
  WireWriter& operator=(const WireWriter&) = delete;

  void write(FrameOpcode type, std::string_view payload);

 private:
  MaskKey new_key();

  std::string& output_;
  const bool masks_;
  std::array<MaskKey, 64> keys_{};  ///< drawn together, since a call for random bytes costs more than a short frame
  std::size_t keys_left_ = 0;
};

}  // namespace ouli::websocket
