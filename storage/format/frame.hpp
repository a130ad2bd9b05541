#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "ouli/message.hpp"

namespace ouli::storage {

/// A place in a take: the part's number above the offset in that part. Never 0, where the header is.
using Address = std::uint64_t;
constexpr unsigned offset_bits = 34;
constexpr std::size_t max_parts = 1 << (48 - offset_bits);
constexpr Address address_of(std::size_t part, std::uint64_t offset) { return Address{part} << offset_bits | offset; }
constexpr std::size_t part_of(Address address) { return address >> offset_bits; }
constexpr std::uint64_t offset_of(Address address) { return address & ((Address{1} << offset_bits) - 1); }

/// A longer body is cut into several frames.
constexpr std::size_t max_body_piece = 1 << 20;
/// A message is never cut.
constexpr std::size_t max_content = 1 << 30;
/// Only a chunk up to this size may be compressed, which bounds what a reader must allocate.
constexpr std::size_t max_inflated = 16 << 20;

enum class FrameType : std::uint8_t {
  rules = 1,
  request = 2,
  response = 3,
  chunk = 4,
  repeat = 5,  ///< a chunk whose bytes an earlier chunk holds
  commit = 6,
  end = 7,
  tombstone = 8,
  dictionary = 9,
  next_part = 10,
  last = 11,
  required_extension = 64,
  first_optional = 128,  ///< from here on, a reader skips what it does not know
  ignorable_extension = 192,
};

/// How a chunk's bytes are stored; the first three are the values of Codec.
enum class Packing : std::uint8_t { plain = 0, lz4 = 1, zstd = 2, zstd_dictionary = 3 };

struct ChunkFields {
  Direction direction = Direction::to_client;
  Opcode opcode = Opcode::data;
  std::uint64_t offset_ns = 0;
  std::uint64_t size = 0;  ///< before compression
};

/// All of a frame that is never encrypted.
struct FrameHead {
  FrameType type{};
  Packing packing = Packing::plain;
  bool encrypted = false;
  Address address = 0;
  Address previous = 0;  ///< the same interaction's frame before this one; 0 for none
  ChunkFields chunk;     ///< only of a chunk or a repeat

  bool has_chunk_fields() const { return type == FrameType::chunk || type == FrameType::repeat; }
  bool is_extension() const { return type == FrameType::required_extension || type == FrameType::ignorable_extension; }
  bool has_known_type() const { return type <= FrameType::last || is_extension(); }
  bool ends_part() const { return type == FrameType::next_part || type == FrameType::last; }
};

struct Frame : FrameHead {
  std::string_view bytes;    ///< from its type to its CRC
  std::string_view content;  ///< as stored
  std::size_t check_offset = 0;
  std::uint8_t unknown_flags = 0;

  std::string_view head_bytes() const { return bytes.substr(0, content.data() - bytes.data()); }
  std::string_view crc_bytes() const;
  bool crc_matches() const;
  /// Whether it was written at this address, which tells it from a frame inside a recorded body.
  bool belongs_here() const;
};

/// What an interaction's further frames refer to; 0 for what it does not have yet.
struct WrittenFrames {
  Address last = 0;
  Address request = 0;
};

/// More than a frame ever adds to its content.
constexpr std::size_t max_frame_overhead = 128;

/// The frame that `bytes` start with; nothing if it is malformed or cut short. Compares no checksum, and lets values
/// pass that a later version may define.
std::optional<Frame> parse_frame(std::string_view bytes, Address address);
/// The content and the CRC follow it.
void put_frame_head(std::string& out, const FrameHead& head, std::size_t content_size);
/// Over the address and the bytes of the frame before its check.
std::uint16_t position_check(Address address, std::string_view start);

bool is_known_opcode(Opcode opcode);
/// What the frame has that this version cannot read, as far as that shows without a key: "opcode 21".
std::optional<std::string> unreadable_value(const Frame& frame);
std::optional<std::string> unreadable_value(Outcome outcome);

}  // namespace ouli::storage
