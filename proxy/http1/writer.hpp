#pragma once

#include <string>

#include "proxy/exchange/exchange.hpp"
#include "proxy/net/stream.hpp"

namespace ouli::http1 {

/// Frames one HTTP/1.1 message after another. Small pieces are gathered; large ones are never copied.
class Writer {
 public:
  explicit Writer(net::Stream& stream) : stream_(stream) {}

  /// The head goes out with the next flush.
  void begin(std::string head_text, bool chunked);
  /// Trailers are dropped unless the body is chunked.
  Task<> send(Piece piece, Flush flush);
  Task<> flush();

 private:
  net::Stream& stream_;
  std::string gathered_;
  bool chunked_ = false;
  bool last_chunk_sent_ = false;
};

}  // namespace ouli::http1
