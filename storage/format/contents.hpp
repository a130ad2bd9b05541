#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "storage/common/extensions.hpp"
#include "storage/common/options.hpp"
#include "storage/format/frame.hpp"

// What each type of frame holds. A decoder gives nothing for malformed bytes, and ignores bytes after those it knows.
namespace ouli::storage {

/// A RequestHead whose headers are not parsed yet.
struct RequestView {
  std::string_view method;
  std::string_view scheme;
  std::string_view host;
  std::uint16_t port = 0;
  HttpVersion version = HttpVersion::http11;
  std::string_view target;
  std::string_view fields;
};

void put_request(std::string& out, const RequestHead& head);
std::optional<RequestView> decode_request(std::string_view content);

/// What the index needs from a stored response head.
struct ResponseFacts {
  std::uint16_t status = 0;
  bool has_length = false;
  bool chunked = false;
};

std::optional<ResponseFacts> decode_response_facts(std::string_view content);

std::string encode_commit(const Commit& commit);
std::optional<Commit> decode_commit(std::string_view content);

struct Ending {
  Outcome outcome = Outcome::complete;
  std::uint16_t flags = 0;
};

std::string encode_ending(const Ending& ending);
std::optional<Ending> decode_ending(std::string_view content);

/// Of a repeat or a tombstone.
std::string encode_reference(Address target);
std::optional<Address> decode_reference(std::string_view content);

/// What the decoder of this type ignores in well-formed content: "further fields" or "an unknown interaction flag".
std::optional<std::string_view> ignored_in(FrameType type, std::string_view content);

struct ExtensionView {
  Address request = 0;  ///< a request frame of its interaction; 0 where it is of the whole take
  ExtensionTag tag{};
  std::string_view value;
};

FrameType frame_type_of(ExtensionTag tag);
std::string encode_extension(const ExtensionView& extension);
std::optional<ExtensionView> decode_extension(std::string_view content);

}  // namespace ouli::storage
