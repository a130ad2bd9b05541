#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include "proxy/base/settings.hpp"
#include "proxy/exchange/exchange.hpp"
#include "proxy/http1/bad_message.hpp"

namespace ouli::http1 {

/// Reads one HTTP/1 message after another, with no I/O: requests strictly, and answers as leniently as clients do.
/// Throws BadMessage.
class Parser {
 public:
  explicit Parser(const Limits& limits);
  ~Parser();

  /// Each starts a message, and gives the length of its head: 0 where `bytes` do not hold all of it.
  /// Sets method, target, version and headers as sent, and reuses their memory.
  std::size_t request_head(std::string_view bytes, RequestHead& head);
  std::size_t response_head(std::string_view bytes, ResponseHead& head, std::string_view request_method);

  /// Takes bytes from the front of `bytes`, up to the next piece; nothing where more are needed.
  std::optional<Piece> body(std::string_view& bytes);
  /// The peer has stopped sending, which ends only a body of unstated length.
  void end_of_stream();

  /// Whether body() would give the end.
  bool done() const;
  /// False too after an answer that had to be cleaned.
  bool keep_alive() const;
  /// Whether the piece last given was the end of an HTTP chunk.
  bool ended_chunk() const;
  /// Of a body with a Content-Length.
  std::optional<std::uint64_t> remaining() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli::http1
