#pragma once

#include <functional>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include "ouli/message.hpp"
#include "proxy/base/spool.hpp"
#include "proxy/recordings/unstated.hpp"
#include "src/interchange/byte_source.hpp"

// What the readers of every format make, and the checks and repairs that they share.
namespace ouli::interchange {

using ChunkVisitor = std::function<void(const ChunkView&)>;

struct Entry {
  /// Past a few megabytes, chunks go to `later_chunks`.
  void add(const ChunkView& chunk);
  void each_chunk(const ChunkVisitor& visit);

  Interaction interaction;
  Spool later_chunks;         ///< they follow those of `interaction`
  bool starts_chain = false;  ///< the recording was rewound before this request
  std::string recording;      ///< the name that its client gave the recording, if it gave one
  Strings caveats;            ///< for the user, where it may not replay as they expect
  Unstated unstated;
  std::optional<std::int64_t> turn;  ///< where the input's order is not the true one
  std::uint64_t held_bytes = 0;      ///< by add()
};

/// An entry cannot be imported; the text says why, and quotes no value that could be a secret.
class BadEntry : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Whether it could stand in a head without ending its line.
bool fits_on_a_line(std::string_view text);
/// Throws BadEntry for anything but an http, https, ws or wss URL.
void set_url(RequestHead& request, std::string_view url);
/// Throws BadEntry where the heads could not go on a wire as they are.
void check_heads(const Interaction& interaction);
/// Sets the outcome and the cut from a failure's name. Throws BadEntry for an unknown one.
void set_failure(Interaction& interaction, std::string_view name);
void check_fields(const Headers& fields);

/// Removes the headers by which a client names its recording, and keeps that name.
void take_recording_name(Entry& entry);
/// For heads from another tool: leaves the headers that a recording made by Ouli would hold.
void tidy_heads(Entry& entry);
/// Adds a whole body, and gives its head the right length. The head must not claim a coding that `body` lacks.
void add_request_body(Entry& entry, const ByteSource& body);
void add_response_body(Entry& entry, const ByteSource& body, std::uint64_t offset_ns);
/// The same for a body that may be server-sent events, which then share the time that it took.
void add_body_or_events(Entry& entry, std::string_view body, std::uint64_t duration_ns);
/// Call it after the body.
void add_trailers(Entry& entry, Direction direction, const Headers& fields, std::uint64_t offset_ns);
void set_length(Headers& headers, std::uint64_t length);
/// For a body that another tool stored decoded: removes the coding and the checksums of the coded bytes.
void forget_coding(Headers& headers);
void forget_checksums(Headers& headers);
void make_chunked(Headers& headers);
/// Makes both heads those of an accepted WebSocket handshake.
void make_websocket(Interaction& interaction);

}  // namespace ouli::interchange
