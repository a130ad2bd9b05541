// Not Beast's serializer, which wants a message object: a stored head is already text, and goes out as it is.
#include "proxy/http1/writer.hpp"

#include <array>
#include <charconv>

namespace ouli::http1 {
namespace {

constexpr std::size_t most_gathered = 32 << 10;
constexpr std::string_view line_end = "\r\n";

void append_chunk_header(std::string& out, std::size_t size) {
  std::array<char, 16> digits{};
  out.append(digits.data(), std::to_chars(digits.begin(), digits.end(), size, 16).ptr).append(line_end);
}

}  // namespace

void Writer::begin(std::string head_text, bool chunked) {
  gathered_ = std::move(head_text);
  chunked_ = chunked;
  last_chunk_sent_ = false;
}

Task<> Writer::send(Piece piece, Flush when) {
  if (piece.opcode == Opcode::data && !piece.data.empty()) {
    const std::string_view suffix = chunked_ ? line_end : std::string_view();
    if (chunked_) append_chunk_header(gathered_, piece.data.size());
    if (when == Flush::later && gathered_.size() + piece.data.size() <= most_gathered) {
      gathered_.append(piece.data).append(suffix);
      co_return;
    }
    const std::array<std::string_view, 3> parts = {gathered_, piece.data, suffix};
    co_await stream_.write(parts);
    gathered_.clear();
  } else if (piece.opcode == Opcode::trailers) {
    // Not flushed: the message is not whole before its end.
    if (chunked_ && !std::exchange(last_chunk_sent_, true)) gathered_.append("0\r\n").append(piece.data);
  } else if (piece.opcode == Opcode::end) {
    if (chunked_) gathered_.append(last_chunk_sent_ ? line_end : "0\r\n\r\n");
    co_await flush();
    std::string().swap(gathered_);
  } else if (when == Flush::now) {
    co_await flush();
  }
}

Task<> Writer::flush() {
  if (gathered_.empty()) co_return;
  const std::string_view bytes = gathered_;
  co_await stream_.write(std::span(&bytes, 1));
  gathered_.clear();
}

}  // namespace ouli::http1
