#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace ouli {

using Digest = std::array<std::uint8_t, 32>;

/// Bytes as they were sent; neither part holds CR, LF or NUL.
struct Header {
  std::string name;
  std::string value;
  bool operator==(const Header&) const = default;
};

/// In the order sent, with repeats. Of the hop-by-hop headers only two are kept: `Transfer-Encoding: chunked`, and
/// `Upgrade: websocket` on both heads of a WebSocket handshake.
using Headers = std::vector<Header>;

enum class HttpVersion : std::uint8_t { http10 = 10, http11 = 11, http2 = 20 };

struct RequestHead {
  std::string method;
  std::string scheme;  ///< "http" or "https", for WebSocket too
  std::string host;    ///< lower case; an IPv6 address has no brackets
  std::uint16_t port = 0;
  std::string target;  ///< path and query, as sent
  Headers headers;
  HttpVersion version = HttpVersion::http11;
  bool operator==(const RequestHead&) const = default;
};

/// A body with neither Content-Length nor Transfer-Encoding was ended by closing the connection.
struct ResponseHead {
  std::uint16_t status = 0;
  std::string reason;
  Headers headers;
  bool operator==(const ResponseHead&) const = default;
};

enum class Direction : std::uint8_t { to_server = 0, to_client = 1 };

enum class Opcode : std::uint8_t {
  data = 0,       ///< a piece of a body, still in its Content-Encoding
  text = 1,       ///< a whole WebSocket text message
  binary = 2,     ///< a whole WebSocket binary message
  close = 8,      ///< a WebSocket close: nothing, or a big-endian 16-bit code and a reason
  message = 16,   ///< a whole gRPC message, with its five-byte prefix
  interim = 17,   ///< a 1xx response head, in HTTP/1.1 form
  head = 18,      ///< empty; in a gRPC call, where the response head came among the messages
  trailers = 19,  ///< `name: value` lines, each ended by CRLF
  end = 20,       ///< empty; in a gRPC call, where the client stopped sending
};

struct Chunk {
  Direction direction = Direction::to_client;
  Opcode opcode = Opcode::data;
  std::uint64_t offset_ns = 0;  ///< since the request began
  std::string data;
  bool operator==(const Chunk&) const = default;
};

enum class Outcome : std::uint8_t {
  complete = 0,
  open = 1,  ///< the client left, or the recorder stopped, while the origin was still answering
  cut = 2,   ///< the origin broke off
};

/// How an origin broke off.
struct Cut {
  enum class Kind : std::uint8_t {
    unknown = 0,
    close = 1,         ///< it closed the connection
    reset = 2,         ///< it reset the connection
    stream_reset = 3,  ///< it reset the HTTP/2 stream
  };
  Kind kind = Kind::unknown;
  std::uint32_t code = 0;  ///< of a stream reset
  bool operator==(const Cut&) const = default;
};

/// One request and its answer, whole in memory. Where no answer began, the response is empty and has status 0: with
/// Outcome::open the origin was silent until the client gave up, and with Outcome::cut it hung up.
struct Interaction {
  RequestHead request;
  ResponseHead response;
  std::vector<Chunk> chunks;     ///< both directions, in the order they passed
  std::uint64_t started_ns = 0;  ///< since the Unix epoch
  std::uint64_t wait_ns = 0;     ///< from the start to the response head
  std::uint64_t expires_ns = 0;  ///< since the Unix epoch; 0 is never
  Outcome outcome = Outcome::complete;
  bool redacted = false;
  Cut cut{};  ///< only with Outcome::cut
  bool operator==(const Interaction&) const = default;
};

}  // namespace ouli
