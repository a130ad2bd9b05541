#include "proxy/http2/long_values.hpp"

#include <nghttp2/nghttp2.h>

#include <array>
#include <optional>
#include <utility>

#include "proxy/base/text.hpp"
#include "proxy/http2/huffman.hpp"

namespace ouli::http2 {
namespace {

constexpr std::size_t longest_for_nghttp2 = 64 << 10;
/// Like the value itself it overflows HPACK's table, which so stays as the sender has it.
constexpr std::size_t stand_in_bytes = NGHTTP2_DEFAULT_HEADER_TABLE_SIZE;
constexpr std::size_t priority_bytes = 5;

unsigned byte_at(std::string_view bytes, std::size_t at) { return static_cast<unsigned char>(bytes[at]); }

struct FrameHeader {
  explicit FrameHeader(std::string_view bytes)
      : length(byte_at(bytes, 0) << 16U | byte_at(bytes, 1) << 8U | byte_at(bytes, 2)),
        type(byte_at(bytes, 3)),
        flags(byte_at(bytes, 4)) {
    bytes.copy(stream.data(), stream.size(), frame_header_bytes - stream.size());
  }

  bool has(unsigned flag) const { return (flags & flag) != 0; }
  bool begins_long_block() const { return type == NGHTTP2_HEADERS && !has(NGHTTP2_FLAG_END_HEADERS); }

  void append_to(std::string& output) const {
    for (const unsigned byte : {length >> 16U, length >> 8U, length, type, flags}) output += static_cast<char>(byte);
    output.append(stream.data(), stream.size());
  }

  unsigned length;
  unsigned type;
  unsigned flags;
  std::array<char, 4> stream{};
};

/// RFC 7541, 5.1.
std::optional<std::size_t> take_integer(std::string_view& bytes, unsigned prefix_bits) {
  if (bytes.empty()) return std::nullopt;
  const unsigned full = (1U << prefix_bits) - 1;
  std::size_t value = byte_at(take_front(bytes, 1), 0) & full;
  if (value < full) return value;
  for (unsigned shift = 0; !bytes.empty() && shift < 32; shift += 7) {
    const std::size_t byte = byte_at(take_front(bytes, 1), 0);
    value += (byte & 0x7FU) << shift;
    if (byte < 0x80) return value;
  }
  return std::nullopt;
}

void append_stand_in(std::string& output, std::string_view stand_in) {
  const std::size_t beyond_prefix = stand_in.size() - 0x7F;
  output += {'\x7F', static_cast<char>(beyond_prefix | 0x80U), static_cast<char>(beyond_prefix >> 7U)};
  output += stand_in;
}

}  // namespace

std::string_view LongValues::next(std::string_view& input) {
  if (std::exchange(released_, false)) {
    held_.clear();
    held_.shrink_to_fit();
    values_.clear();
  }
  if (const std::string_view bytes = held_.empty() ? take_passing(input) : ""; !bytes.empty()) return bytes;
  while (fill_to(last_frame_ + frame_header_bytes, input)) {
    const FrameHeader frame(std::string_view(held_).substr(last_frame_));
    const bool belongs = last_frame_ == 0
                             ? frame.begins_long_block()
                             : frame.type == NGHTTP2_CONTINUATION && frame.stream == FrameHeader(held_).stream;
    // nghttp2 ends a flood of empty frames.
    const bool is_futile = last_frame_ > 0 && frame.length == 0 && !frame.has(NGHTTP2_FLAG_END_HEADERS);
    if (!belongs || is_futile || frame.length > frame_bytes || last_frame_ > largest_block_) {
      passing_ = frame.length;
      return release();
    }
    if (!fill_to(last_frame_ + frame_header_bytes + frame.length, input)) break;
    if (frame.has(NGHTTP2_FLAG_END_HEADERS)) {
      rewrite_block();
      return release();
    }
    last_frame_ = held_.size();
  }
  return {};
}

const std::string* LongValues::restored(std::string_view value) const {
  const auto found = values_.find(value);
  return found == values_.end() ? nullptr : &found->second;
}

std::string_view LongValues::take_passing(std::string_view& input) {
  std::string_view rest = input;
  for (;;) {
    passing_ -= take_front(rest, passing_).size();
    if (rest.size() < frame_header_bytes) break;
    const FrameHeader frame(rest);
    if (frame.begins_long_block()) break;
    passing_ = frame_header_bytes + frame.length;
  }
  return take_front(input, input.size() - rest.size());
}

bool LongValues::fill_to(std::size_t size, std::string_view& input) {
  if (held_.size() < size) held_ += take_front(input, size - held_.size());
  return held_.size() >= size;
}

std::string_view LongValues::release() {
  released_ = true;
  last_frame_ = 0;
  return held_;
}

void LongValues::rewrite_block() {
  std::string_view frames = held_;
  FrameHeader frame(take_front(frames, frame_header_bytes));
  std::string_view first = take_front(frames, frame.length);
  if (frame.has(NGHTTP2_FLAG_PADDED)) {
    if (first.empty() || byte_at(first, 0) >= first.size()) return;
    first = first.substr(1, first.size() - 1 - byte_at(first, 0));
  }
  if (frame.has(NGHTTP2_FLAG_PRIORITY) && first.size() < priority_bytes) return;
  std::string payload(take_front(first, frame.has(NGHTTP2_FLAG_PRIORITY) ? priority_bytes : 0));
  std::string block(first);
  while (!frames.empty()) block += take_front(frames, FrameHeader(take_front(frames, frame_header_bytes)).length);
  for (std::string_view rest = block; !rest.empty();) {
    if (!shorten_field(rest, payload)) return values_.clear();
  }

  held_.clear();
  frame.flags &= unsigned{NGHTTP2_FLAG_END_STREAM} | NGHTTP2_FLAG_PRIORITY;
  for (std::string_view rest = payload; held_.empty() || !rest.empty();) {
    const std::string_view fragment = take_front(rest, frame_bytes);
    frame.length = static_cast<unsigned>(fragment.size());
    if (rest.empty()) frame.flags |= NGHTTP2_FLAG_END_HEADERS;
    frame.append_to(held_);
    held_ += fragment;
    frame.type = NGHTTP2_CONTINUATION;
    frame.flags = NGHTTP2_FLAG_NONE;
  }
}

// RFC 7541, 6: the first bits tell an index, a literal to be indexed, a table size, or another literal.
bool LongValues::shorten_field(std::string_view& block, std::string& output) {
  const std::string_view start = block;
  const unsigned first = byte_at(block, 0);
  const unsigned prefix_bits = first >= 0x80 ? 7 : first >= 0x40 ? 6 : first >= 0x20 ? 5 : 4;
  const std::optional<std::size_t> index = take_integer(block, prefix_bits);
  if (!index) return false;
  output += start.substr(0, start.size() - block.size());
  if (prefix_bits == 7 || prefix_bits == 5) return true;
  return (*index != 0 || shorten_string(block, false, output)) && shorten_string(block, true, output);
}

bool LongValues::shorten_string(std::string_view& block, bool is_value, std::string& output) {
  const std::string_view start = block;
  const std::optional<std::size_t> length = take_integer(block, 7);
  if (!length || *length > block.size()) return false;
  const std::string_view bytes = take_front(block, *length);
  if (!is_value || *length <= longest_for_nghttp2) {
    output += start.substr(0, start.size() - block.size());
    return true;
  }
  std::optional<std::string> value = byte_at(start, 0) >= 0x80 ? huffman_decoded(bytes) : std::string(bytes);
  if (!value) return false;
  // The value's own start, since nghttp2 checks that of a path.
  std::string stand_in = value->substr(0, stand_in_bytes) + std::to_string(values_.size());
  append_stand_in(output, stand_in);
  values_.emplace(std::move(stand_in), std::move(*value));
  return true;
}

}  // namespace ouli::http2
