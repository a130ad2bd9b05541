#include "proxy/websocket/frame.hpp"

#include <openssl/rand.h>
#include <wslay/wslay.h>

#include <algorithm>
#include <cassert>
#include <cstring>
#include <new>
#include <stdexcept>

namespace ouli::websocket {
namespace {

constexpr std::size_t shortest_header = 2;
constexpr std::size_t longest_header = 14;

WslayContext make_wslay_context(const wslay_frame_callbacks& callbacks, void* target) {
  wslay_frame_context* context = nullptr;
  if (wslay_frame_context_init(&context, &callbacks, target) != 0) throw std::bad_alloc();
  return {context, wslay_frame_context_free};
}

// wslay reports a header only along with some payload, and an oversized frame must be refused before any has come.
// So a byte of filler follows the header.
ssize_t give_header(std::uint8_t* buffer, std::size_t room, int /*flags*/, void* target) {
  const std::string_view header = *static_cast<std::string_view*>(target);
  if (room <= header.size()) return -1;
  std::memcpy(buffer, header.data(), header.size());
  buffer[header.size()] = 0;
  return static_cast<ssize_t>(header.size() + 1);
}

}  // namespace

std::size_t header_size(std::string_view start) {
  if (start.size() < shortest_header) return shortest_header;
  const auto second = static_cast<std::uint8_t>(start[1]);
  const unsigned length = second & 0x7FU;
  return shortest_header + (length == 127 ? 8 : length == 126 ? 2 : 0) + (second >= 0x80 ? sizeof(MaskKey) : 0);
}

std::optional<WireHeader> parse_header(std::string_view bytes) {
  assert(bytes.size() == header_size(bytes));
  const WslayContext context = make_wslay_context({.recv_callback = give_header}, &bytes);
  wslay_frame_iocb frame{};
  if (wslay_frame_recv(context.get(), &frame) < 0) return std::nullopt;
  WireHeader header{static_cast<FrameType>(frame.opcode), frame.fin != 0, frame.rsv != 0, frame.payload_length};
  if (frame.mask != 0) bytes.copy(header.mask.emplace().data(), sizeof(MaskKey), bytes.size() - sizeof(MaskKey));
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

WireWriter::WireWriter(std::string& output, bool masks) : output_(output), masks_(masks), context_(new_context()) {}

WslayContext WireWriter::new_context() {
  const auto send = [](const std::uint8_t* bytes, std::size_t size, int /*flags*/, void* self) {
    static_cast<WireWriter*>(self)->output_.append(reinterpret_cast<const char*>(bytes), size);
    return static_cast<ssize_t>(size);
  };
  const auto give_key = [](std::uint8_t* buffer, std::size_t size, void* self) {
    std::memcpy(buffer, static_cast<WireWriter*>(self)->key_.data(), std::min(size, sizeof(MaskKey)));
    return 0;
  };
  return make_wslay_context({.send_callback = send, .genmask_callback = give_key}, this);
}

MaskKey WireWriter::new_key() {
  if (keys_left_ == 0) {
    if (RAND_bytes(reinterpret_cast<unsigned char*>(keys_.data()), sizeof keys_) != 1) {
      throw std::runtime_error("no random bytes for a WebSocket mask");
    }
    keys_left_ = keys_.size();
  }
  return keys_[--keys_left_];
}

void WireWriter::write(FrameType type, std::string_view payload) {
  // Here, so that no exception passes through wslay.
  const std::size_t needed = output_.size() + longest_header + payload.size();
  if (needed > output_.capacity()) output_.reserve(std::max(needed, 2 * output_.size()));
  if (masks_) key_ = new_key();

  wslay_frame_iocb frame{};
  frame.fin = 1;
  frame.opcode = static_cast<std::uint8_t>(type);
  frame.payload_length = payload.size();
  frame.mask = masks_ ? 1 : 0;
  frame.data = reinterpret_cast<const std::uint8_t*>(payload.data());
  frame.data_length = masks_ ? 0 : payload.size();
  if (wslay_frame_send(context_.get(), &frame) < 0) throw std::logic_error("wslay refused a frame");
  if (!masks_) return;

  output_.append(payload);
  apply_mask(std::span(output_).last(payload.size()), key_, 0);
  // The old one still waits for the payload.
  context_ = new_context();
}

}  // namespace ouli::websocket
