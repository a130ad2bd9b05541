#include "storage/format/frame.hpp"

#include <bit>

#include "storage/format/bytes.hpp"
#include "storage/format/checksum.hpp"

namespace ouli::storage {
namespace {

constexpr unsigned packing_mask = 3;
constexpr unsigned encrypted_bit = 4;

template <typename Value>
std::string named(const char* name, Value value) {
  return std::string(name) + " " + std::to_string(static_cast<unsigned>(value));
}

}  // namespace

bool is_known_opcode(Opcode opcode) {
  return opcode <= Opcode::binary || opcode == Opcode::close || (opcode >= Opcode::message && opcode <= Opcode::end);
}

std::optional<std::string> unreadable_value(Outcome outcome) {
  if (outcome > Outcome::cut) return named("outcome", outcome);
  return std::nullopt;
}

std::optional<std::string> unreadable_value(const Frame& frame) {
  if (!frame.has_known_type() && frame.type < FrameType::first_optional) return named("a frame of type", frame.type);
  if (frame.unknown_flags != 0) return named("frame flag bit", std::countr_zero(frame.unknown_flags));
  if (frame.packing != Packing::plain && frame.type != FrameType::chunk) {
    return named("packing", frame.packing) + named(" on a frame of type", frame.type);
  }
  if (frame.chunk.direction > Direction::to_client) return named("direction", frame.chunk.direction);
  if (!is_known_opcode(frame.chunk.opcode)) return named("opcode", frame.chunk.opcode);
  if (frame.type != FrameType::end || frame.encrypted || frame.content.empty()) return std::nullopt;
  return unreadable_value(static_cast<Outcome>(frame.content.front()));
}

std::uint16_t position_check(Address address, std::string_view start) {
  std::array<char, 8> place{};
  store<8>(place.data(), address);
  return static_cast<std::uint16_t>(crc32c(start, crc32c({place.data(), place.size()})));
}

std::string_view Frame::crc_bytes() const { return bytes.substr(bytes.size() - crc_size); }

bool Frame::crc_matches() const {
  return crc32c(bytes.substr(0, bytes.size() - crc_size)) == load<crc_size>(crc_bytes().data());
}

bool Frame::belongs_here() const {
  return position_check(address, bytes.substr(0, check_offset)) == load<2>(&bytes[check_offset]);
}

std::optional<Frame> parse_frame(std::string_view bytes, Address address) {
  ByteReader in(bytes);
  std::optional<Frame> frame(std::in_place);
  frame->type = static_cast<FrameType>(in.fixed<1>());
  const std::uint64_t flags = in.fixed<1>();
  const std::uint64_t back = in.varint();
  const std::uint64_t content_size = in.varint();
  frame->packing = static_cast<Packing>(flags & packing_mask);
  frame->encrypted = (flags & encrypted_bit) != 0;
  frame->unknown_flags = flags & ~(packing_mask | encrypted_bit);
  frame->address = address;
  frame->previous = back == 0 ? 0 : address - back;
  if (frame->has_chunk_fields()) {
    frame->chunk = {static_cast<Direction>(in.fixed<1>()), static_cast<Opcode>(in.fixed<1>()), in.varint(),
                    in.varint()};
  }
  frame->check_offset = bytes.size() - in.rest().size();
  in.take(2);
  frame->content = in.take(content_size);
  in.take(crc_size);
  frame->bytes = bytes.substr(0, bytes.size() - in.rest().size());

  if (!in.ok() || frame->type == FrameType{} || back >= address || content_size > max_content + max_frame_overhead ||
      frame->chunk.size > (frame->packing == Packing::plain ? max_content : max_inflated)) {
    frame.reset();
  }
  return frame;
}

void put_frame_head(std::string& out, const FrameHead& head, std::size_t content_size) {
  std::array<char, max_frame_overhead> bytes{};
  char* at = bytes.data();
  *at++ = static_cast<char>(head.type);
  *at++ = static_cast<char>(static_cast<unsigned>(head.packing) | (head.encrypted ? encrypted_bit : 0));
  at = store_varint(at, head.previous == 0 ? 0 : head.address - head.previous);
  at = store_varint(at, content_size);
  if (head.has_chunk_fields()) {
    *at++ = static_cast<char>(head.chunk.direction);
    *at++ = static_cast<char>(head.chunk.opcode);
    at = store_varint(at, head.chunk.offset_ns);
    at = store_varint(at, head.chunk.size);
  }
  store<2>(at, position_check(head.address, {bytes.data(), at}));
  out.append(bytes.data(), at + 2 - bytes.data());
}

}  // namespace ouli::storage
