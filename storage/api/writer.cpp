#include "ouli/writer.hpp"

#include <strings.h>

#include <algorithm>

#include "storage/api/attempt.hpp"
#include "storage/common/cut.hpp"
#include "storage/common/head_text.hpp"
#include "storage/common/sha256.hpp"
#include "storage/writer/take.hpp"

namespace ouli {
namespace {

using namespace std::string_view_literals;

void require(bool condition, const std::string& complaint) {
  if (!condition) throw Failure(ErrorCode::invalid, "cannot store the interaction: " + complaint);
}

bool is_line(std::string_view text) { return text.find_first_of("\r\n\0"sv) == std::string_view::npos; }
bool is_word(std::string_view text) {
  return !text.empty() && is_line(text) && text.find_first_of(" \t") == std::string_view::npos;
}

const Header* header_named(const Headers& headers, const char* name) {
  const auto found =
      std::ranges::find_if(headers, [&](const Header& h) { return strcasecmp(h.name.c_str(), name) == 0; });
  return found == headers.end() ? nullptr : &*found;
}

void check_headers(const Headers& headers) {
  for (const Header& header : headers) {
    require(is_word(header.name) && header.name.find(':') == std::string::npos,
            "a header's name is empty, or holds a colon, a space, a line end or NUL");
    require(is_line(header.value), "the value of " + header.name + " holds a line end or NUL");
  }
}

/// Replay sends the text of these chunks as it is.
void check_chunk(const Chunk& chunk) {
  if (chunk.opcode != Opcode::interim && chunk.opcode != Opcode::trailers) return;
  const auto head = attempt([&] {
    return chunk.opcode == Opcode::interim ? head_from_text(chunk.data)
                                           : ResponseHead{.headers = fields_from_text(chunk.data)};
  });
  if (chunk.opcode == Opcode::interim) {
    require(head && head->status / 100 == 1 && is_line(head->reason) && head_text(*head) == chunk.data,
            "an interim chunk is not a 1xx head in HTTP/1.1 form");
  } else {
    require(head && fields_text(head->headers) == chunk.data, "trailers are not \"name: value\" lines ended by CRLF");
  }
  check_headers(head->headers);
}

void check_length(const Interaction& interaction) {
  const Header* length = header_named(interaction.response.headers, "Content-Length");
  require(length == nullptr || header_named(interaction.response.headers, "Transfer-Encoding") == nullptr,
          "the response has both Content-Length and Transfer-Encoding");
  const bool describes_no_body = interaction.request.method == "HEAD" || interaction.response.status == 304;
  if (length == nullptr || describes_no_body || interaction.outcome != Outcome::complete) return;
  std::size_t size = 0;
  for (const Chunk& chunk : interaction.chunks) {
    const bool in_body = chunk.opcode == Opcode::data || chunk.opcode == Opcode::message;
    if (in_body && chunk.direction == Direction::to_client) size += chunk.data.size();
  }
  require(length->value == std::to_string(size),
          "Content-Length is " + length->value + ", but the response's body has " + std::to_string(size) + " bytes");
}

bool is_unanswered(const Interaction& interaction) {
  const auto answers = [](const Chunk& chunk) {
    return chunk.direction == Direction::to_client && chunk.opcode != Opcode::interim;
  };
  return interaction.response == ResponseHead() && interaction.outcome != Outcome::complete &&
         std::ranges::none_of(interaction.chunks, answers);
}

void check(const Interaction& interaction) {
  const RequestHead& request = interaction.request;
  require(is_word(request.method) && is_word(request.host) && is_word(request.target),
          "the method, host or target is empty, or holds a space, a line end or NUL");
  require(request.host.find_first_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ[]/") == std::string::npos,
          "the host must be in lower case, without brackets or slashes");
  require(request.target.starts_with('/') || request.target == "*", "the target must start with a slash");
  require(request.version == HttpVersion::http10 || request.version == HttpVersion::http11 ||
              request.version == HttpVersion::http2,
          "the HTTP version is unknown");
  require(request.scheme == "http" || request.scheme == "https", "the scheme must be http or https");
  require(request.port != 0, "the port is 0");
  require(is_unanswered(interaction) || (interaction.response.status >= 100 && interaction.response.status <= 999),
          "the status must have three digits, or be 0 in an empty response that is open or cut");
  require(interaction.cut == Cut() ||
              (interaction.outcome == Outcome::cut && interaction.cut.kind <= Cut::Kind::stream_reset),
          "the cut is of an unknown kind, or the outcome is not cut");
  require(is_line(interaction.response.reason), "the reason holds a line end or NUL");
  require(interaction.outcome <= Outcome::cut, "the outcome is unknown");
  check_headers(request.headers);
  check_headers(interaction.response.headers);
  std::ranges::for_each(interaction.chunks, check_chunk);
  check_length(interaction);
}

/// Only chains the interactions: the take names no matching rules, so replay makes its own fingerprints.
Digest fingerprint_of(const Interaction& interaction) {
  const RequestHead& request = interaction.request;
  Sha256 hash;
  hash.add_field(request.method).add_field(request.scheme).add_field(request.host);
  hash.add_field(std::to_string(request.port)).add_field(request.target);
  for (const Chunk& chunk : interaction.chunks) {
    if (chunk.direction == Direction::to_server && chunk.opcode == Opcode::data) hash.add(chunk.data);
  }
  return hash.finish();
}

std::uint16_t flags_of(const Interaction& interaction) {
  const ResponseHead& response = interaction.response;
  const bool has_body = std::ranges::count(interaction.chunks, Direction::to_client, &Chunk::direction) > 0;
  std::uint16_t flags = interaction.redacted ? storage::flag::redacted : 0;
  if (response.status == 101) flags |= storage::flag::websocket;
  if (has_body && header_named(response.headers, "Content-Length") == nullptr) flags |= storage::flag::streaming;
  return flags;
}

}  // namespace

RecordingWriter::RecordingWriter(std::shared_ptr<storage::Take> take) : take_(std::move(take)) {}

Result<RecordingWriter> RecordingWriter::open(const std::filesystem::path& file, const WriterOptions& options) {
  if (options.compression > Compression::zstd) return Error{ErrorCode::invalid, "the compression is unknown"};
  const storage::WriteOptions chosen{
      .codec = static_cast<storage::Codec>(options.compression), .key = options.key, .all_or_nothing = true};
  return attempt([&] {
    return RecordingWriter(options.append ? storage::Take::extend(file, chosen) : storage::Take::replace(file, chosen));
  });
}

Result<> RecordingWriter::add(const Interaction& interaction) {
  return attempt([&] {
    check(interaction);
    storage::InteractionWriter writer = take_->begin_interaction();
    writer.set_request(interaction.request);
    writer.set_response(interaction.response);
    for (const Chunk& chunk : interaction.chunks) writer.add(view_of(chunk));
    if (interaction.cut != Cut())
      writer.set_extension(storage::ExtensionTag::cut, storage::encode_cut(interaction.cut));
    writer.commit_and_finish({fingerprint_of(interaction), interaction.started_ns, interaction.wait_ns,
                              interaction.expires_ns, flags_of(interaction)},
                             interaction.outcome);
    return std::monostate();
  });
}

Result<> RecordingWriter::seal() {
  return attempt([&] {
    take_->seal();
    return std::monostate();
  });
}

}  // namespace ouli
