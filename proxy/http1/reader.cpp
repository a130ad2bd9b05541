#include "proxy/http1/reader.hpp"

#include <algorithm>
#include <cstring>

namespace ouli::http1 {
namespace {

constexpr std::size_t bulk_capacity = 128 << 10;
/// A head this short is parsed after every read, so that what is not HTTP gets its answer at once.
constexpr std::size_t short_head = 1024;

/// Origins are few, and most of their answers then take one read and one write.
std::size_t idle_capacity(const net::Stream& stream) {
  return stream.side() == net::Side::upstream ? 32 << 10 : 4 << 10;
}

}  // namespace

Reader::Reader(net::Stream& stream, std::string_view already_read, const Limits& limits)
    : stream_(stream), limits_(limits), parser_(limits), unread_(already_read) {
  reallocate(std::max(idle_capacity(stream), already_read.size()));
}

void Reader::reallocate(std::size_t capacity) {
  auto memory = std::make_unique_for_overwrite<char[]>(capacity);
  std::copy(unread_.begin(), unread_.end(), memory.get());
  unread_ = {memory.get(), unread_.size()};
  memory_ = std::move(memory);
  capacity_ = capacity;
}

std::span<char> Reader::room() {
  if (unread_.size() == capacity_ || (last_read_was_full_ && capacity_ < bulk_capacity)) {
    reallocate(capacity_ * 2);
  } else if (unread_.data() != memory_.get()) {
    std::memmove(memory_.get(), unread_.data(), unread_.size());
    unread_ = {memory_.get(), unread_.size()};
  }
  return {memory_.get() + unread_.size(), capacity_ - unread_.size()};
}

void Reader::filled(std::size_t bytes) {
  unread_ = {unread_.data(), unread_.size() + bytes};
  last_read_was_full_ = unread_.size() == capacity_;
}

Task<bool> Reader::fill() {
  const std::size_t bytes = co_await stream_.read(room());
  filled(bytes);
  co_return bytes > 0;
}

Task<bool> Reader::fill_head() {
  while (true) {
    const std::size_t searched = unread_.size();
    const bool more = co_await fill();
    if (!more) co_return false;
    const bool passes_target_limit = searched <= 2 * limits_.target_bytes && unread_.size() > 2 * limits_.target_bytes;
    if (searched < short_head || passes_target_limit || unread_.size() >= limits_.header_bytes) co_return true;
    const std::string_view fresh = unread_.substr(searched - 2);
    for (const std::string_view ending : {"\n\r\n", "\n\n", "\r\r\n"}) {
      if (fresh.find(ending) != std::string_view::npos) co_return true;
    }
  }
}

Task<Piece> Reader::read_body() {
  while (true) {
    if (const std::optional<Piece> piece = take_body()) co_return *piece;
    const bool more = co_await fill();
    try {
      if (!more) parser_.end_of_stream();
    } catch (const BadMessage& error) {
      throw net::NetError(net::ErrorKind::closed, stream_.side(), error.what());
    }
  }
}

Task<Piece> Reader::read_unframed() {
  if (unread_.empty()) co_await fill();
  const std::string_view data = unread_;
  consume(data.size());
  co_return Piece{data.empty() ? Opcode::end : Opcode::data, data};
}

void Reader::shrink() {
  const std::size_t idle = idle_capacity(stream_);
  if (capacity_ <= idle || !unread_.empty()) return;
  last_read_was_full_ = false;
  reallocate(idle);
}

}  // namespace ouli::http1
