#pragma once

#include <cassert>
#include <memory>
#include <string_view>

#include "proxy/http1/parser.hpp"
#include "proxy/net/stream.hpp"

namespace ouli::http1 {

/// Feeds a Parser from a stream, through a buffer that is small while the connection is idle.
class Reader {
 public:
  Reader(net::Stream& stream, std::string_view already_read, const Limits& limits);

  Parser& parser() { return parser_; }
  const Parser& parser() const { return parser_; }
  std::string_view buffered() const { return unread_; }
  void consume(std::size_t bytes) {
    assert(bytes <= unread_.size());
    unread_.remove_prefix(bytes);
  }

  /// Room for a read that the caller makes, and reports to filled(). Earlier views become invalid.
  std::span<char> room();
  void filled(std::size_t bytes);
  /// Reads more; false at the end of the stream.
  Task<bool> fill();
  /// Reads more of a head: enough that parsing it again is worth the time. False at the end of the stream.
  Task<bool> fill_head();
  /// The next piece, where it has arrived. Both throw BadMessage.
  std::optional<Piece> take_body() { return parser_.body(unread_); }
  /// Waits for it. Throws NetError where the stream ends inside the body.
  Task<Piece> read_body();
  /// After a change of protocols: whatever comes, and then the end.
  Task<Piece> read_unframed();
  /// Gives back the memory that a long message took.
  void shrink();

 private:
  void reallocate(std::size_t capacity);

  net::Stream& stream_;
  const Limits& limits_;
  Parser parser_;
  std::unique_ptr<char[]> memory_;
  std::size_t capacity_ = 0;
  std::string_view unread_;
  bool last_read_was_full_ = false;
};

}  // namespace ouli::http1
