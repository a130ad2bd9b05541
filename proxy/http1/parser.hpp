#pragma once

#include <memory>
#include <optional>
#include <stdexcept>
#include <string_view>

#include "proxy/base/settings.hpp"
#include "proxy/exchange/exchange.hpp"

namespace ouli::http1 {

/// A message that is malformed or past a limit.
class BadMessage : public std::runtime_error {
 public:
  BadMessage(std::uint16_t with_status, const std::string& message)
      : std::runtime_error(message), status(with_status) {}
  std::uint16_t status;  ///< for a client that sent it
};

/// Reads one HTTP/1 message after another, with Beast's parser and no I/O. Throws BadMessage.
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
