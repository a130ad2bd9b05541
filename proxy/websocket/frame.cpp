#include "proxy/websocket/frame.hpp"

#include <openssl/rand.h>

#include <cassert>
#include <cstring>
#include <stdexcept>

namespace ouli::websocket {
namespace {

constexpr std::size_t shortest_header = 2;
constexpr unsigned top_bit = 0x80;  ///< of the first byte: the last fragment; of the second: masked

/// The bytes that follow the second one to hold this length, which must be as few as can.
std::size_t length_bytes(std::uint64_t length) { return length > 0xFFFF ? 8 : length > 125 ? 2 : 0; }

}  // namespace

std::size_t header_size(std::string_view start) {
  if (start.size() < shortest_header) return shortest_header;
  const auto second = static_cast<std::uint8_t>(start[1]);
  const unsigned length = second & 0x7FU;
  return shortest_header + (length == 127 ? 8 : length == 126 ? 2 : 0) + (second >= top_bit ? sizeof(MaskKey) : 0);
}

std::optional<WireHeader> parse_header(std::string_view bytes) {
  assert(bytes.size() == header_size(bytes));
  const auto first = static_cast<std::uint8_t>(bytes[0]);
  const auto second = static_cast<std::uint8_t>(bytes[1]);
  WireHeader header{static_cast<FrameOpcode>(first & 0x0FU), first >= top_bit, (first & 0x70U) != 0};
  bytes.remove_prefix(shortest_header);
  if (second >= top_bit) {
    bytes.copy(header.mask.emplace().data(), sizeof(MaskKey), bytes.size() - sizeof(MaskKey));
    bytes.remove_suffix(sizeof(MaskKey));
  }
  if (bytes.empty()) header.length = second & 0x7FU;
  for (const unsigned char byte : bytes) header.length = header.length << 8 | byte;
  if (bytes.size() != length_bytes(header.length) || header.length >> 63 != 0) return std::nullopt;
  if (is_control(header.type) && (!header.is_last || header.length > longest_control)) return std::nullopt;
  return header;
}

void apply_mask(std::span<char> bytes, MaskKey key, std::uint64_t offset) {
  std::array<char, sizeof(std::uint64_t)> pattern{};
  for (std::size_t i = 0; i < pattern.size(); ++i) pattern[i] = key[(offset + i) % key.size()];
  std::uint64_t wide_key = 0;
  std::memcpy(&wide_key, pattern.data(), sizeof wide_key);
  for (; bytes.size() >= sizeof wide_key; bytes = bytes.subspan(sizeof wide_key)) {
    std::uint64_t word = 0;
    std::memcpy(&word, bytes.data(), sizeof word);
    word ^= wide_key;
    std::memcpy(bytes.data(), &word, sizeof word);
  }
  for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] = static_cast<char>(bytes[i] ^ pattern[i]);
}

WireWriter::WireWriter(std::string& output, bool masks) : output_(output), masks_(masks) {}

MaskKey WireWriter::new_key() {
  if (keys_left_ == 0) {
    if (RAND_bytes(reinterpret_cast<unsigned char*>(keys_.data()), sizeof keys_) != 1) {
      throw std::runtime_error("no random bytes for a WebSocket mask");
    }
    keys_left_ = keys_.size();
  }
  return keys_[--keys_left_];
}

void WireWriter::write(FrameOpcode type, std::string_view payload) {
  if (is_control(type) && payload.size() > longest_control) throw std::logic_error("a control frame is too long");
  const std::size_t extra = length_bytes(payload.size());
  output_ += static_cast<char>(top_bit | static_cast<unsigned>(type));
  output_ += static_cast<char>((masks_ ? top_bit : 0) | (extra == 8 ? 127 : extra == 2 ? 126 : payload.size()));
  for (std::size_t i = extra; i-- > 0;) output_ += static_cast<char>(std::uint64_t{payload.size()} >> 8 * i);
  if (!masks_) {
    output_.append(payload);
    return;
  }
  const MaskKey key = new_key();
  output_.append(key.data(), key.size()).append(payload);
  apply_mask(std::span(output_).last(payload.size()), key, 0);
}

}  // namespace ouli::websocket
