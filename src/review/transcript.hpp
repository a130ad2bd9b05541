#pragma once

#include <optional>
#include <string>
#include <vector>

#include "proxy/base/settings.hpp"
#include "src/text/json.hpp"
#include "storage/reader/recording.hpp"

namespace ouli::review {

/// A body or a message, out of its content coding.
struct ShownContent {
  std::string bytes;  ///< empty where it is too long to read
  std::uint64_t size = 0;
  Digest digest{};

  std::string fields;  ///< of a binary format that can be read: a line for each value

  bool is_text() const;
  /// Where it is an array or an object, whatever its media type.
  std::optional<Json> json() const;
  /// Its size and a short digest.
  std::string summary() const;
};

ShownContent content_of(std::string_view bytes);

/// One step of a stream: a WebSocket or gRPC message, a server-sent event, an interim head, trailers.
struct Message {
  Direction direction = Direction::to_client;
  std::string label;
  ShownContent content;
  std::uint64_t offset_ns = 0;
  std::size_t pieces = 1;  ///< how many were joined into this one
};

/// An interaction as people read it. How the network cut its bodies into pieces has left no trace.
struct Transcript {
  RequestHead request;
  ResponseHead response;
  ShownContent request_body;
  ShownContent response_body;
  std::vector<Message> messages;
  Outcome outcome = Outcome::complete;
  std::string ending;  ///< in words
};

/// Of a body, and in a brief transcript of all messages together, only so much is kept in memory.
enum class Extent { whole, brief };

Transcript transcribe(const storage::Recording& recording, std::size_t index, const Limits& limits,
                      Extent extent = Extent::whole);
/// Takes out what differs each time that the same is said: volatile headers, cookies' values, multipart boundaries.
void drop_volatile(Transcript& transcript);

/// `GET https://example.com/`
std::string title(const RequestHead& request);
/// The number, or `no answer`.
std::string status_text(std::uint16_t status);
/// Without their line feeds. A last line feed starts no further line.
std::vector<std::string_view> lines_of(std::string_view text);

}  // namespace ouli::review
