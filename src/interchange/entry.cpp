#include "src/interchange/entry.hpp"

#include <algorithm>

#include "proxy/base/checksums.hpp"
#include "proxy/base/content_coding.hpp"
#include "proxy/base/failure_names.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/events.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::interchange {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t longest_quoted_name = 40;
constexpr std::uint64_t most_held_bytes = 4 << 20;

bool is_control(unsigned char c) { return c < ' ' || c == 0x7F; }

std::uint64_t add_pieces(Entry& entry, Direction direction, const ByteSource& body, std::uint64_t offset_ns) {
  std::uint64_t size = 0;
  body([&](std::string_view piece) {
    if (!piece.empty()) entry.add({direction, Opcode::data, offset_ns, piece});
    size += piece.size();
  });
  return size;
}

}  // namespace

void Entry::add(const ChunkView& chunk) {
  held_bytes += sizeof(Chunk) + chunk.data.size();
  if (held_bytes > most_held_bytes) return later_chunks.add(chunk);
  interaction.chunks.push_back({chunk.direction, chunk.opcode, chunk.offset_ns, std::string(chunk.data)});
}

void Entry::each_chunk(const ChunkVisitor& visit) {
  for (const Chunk& chunk : interaction.chunks) visit(view_of(chunk));
  for (later_chunks.rewind(); const auto chunk = later_chunks.next();) visit(*chunk);
}

bool fits_on_a_line(std::string_view text) { return text.find_first_of("\r\n\0"sv) == std::string_view::npos; }

void set_url(RequestHead& request, std::string_view url) {
  if (!assign_url(request, url))
    throw BadEntry("its URL is not an absolute http, https, ws or wss URL with a valid host");
}

void set_failure(Interaction& interaction, std::string_view name) {
  if (!assign_failure(interaction, name)) throw BadEntry("its failure must be silence, close, reset or reset:CODE");
}

void check_fields(const Headers& fields) {
  for (const Header& field : fields) {
    if (!is_token(field.name)) {
      const std::string name = field.name.substr(0, std::min(field.name.find(':', 1), longest_quoted_name));
      throw BadEntry(json_string(name) + " does not start a valid header name");
    }
    if (!fits_on_a_line(field.value)) throw BadEntry("the value of " + field.name + " holds a line break or a NUL");
  }
}

void check_heads(const Interaction& interaction) {
  const RequestHead& request = interaction.request;
  if (!is_token(request.method)) throw BadEntry("its method is missing or is not a single word");
  if (request.method == "CONNECT") throw BadEntry("it is a tunnel, not a request");
  if (request.target.empty() ||
      std::any_of(request.target.begin(), request.target.end(), [](char c) { return c == ' ' || is_control(c); })) {
    throw BadEntry("its URL holds a space or a control character; write it as %20 or the like");
  }
  const unsigned status = interaction.response.status;
  const bool is_failure = interaction.response == ResponseHead() && interaction.outcome != Outcome::complete;
  if (status < 200 && !is_failure && (status != 101 || kind_of(request) != Kind::websocket)) {
    throw BadEntry("status " + std::to_string(status) + " is no final answer");
  }
  if (!fits_on_a_line(interaction.response.reason)) throw BadEntry("its reason phrase holds a line break or a NUL");
  check_fields(request.headers);
  check_fields(interaction.response.headers);
}

void take_recording_name(Entry& entry) {
  Headers& sent = entry.interaction.request.headers;
  for (const std::string_view name : {"x-ouli-recording", "x-ouli-test-name", "test-name"}) {
    if (entry.recording.empty()) entry.recording = find_header(sent, name).value_or("");
    remove_header(sent, name);
  }
}

void tidy_heads(Entry& entry) {
  take_recording_name(entry);
  Interaction& interaction = entry.interaction;
  Headers& sent = interaction.request.headers;
  remove_hop_by_hop(sent);
  std::erase_if(sent, [](const Header& header) { return istarts_with(header.name, "x-ouli-"); });
  if (!find_header(sent, "host")) sent.insert(sent.begin(), {"Host", authority_of(interaction.request)});
  ResponseHead& response = interaction.response;
  remove_hop_by_hop(response.headers);
  if (response.reason.empty()) response.reason = reason_phrase(response.status);
}

void set_length(Headers& headers, std::uint64_t length) {
  remove_header(headers, "transfer-encoding");
  const auto named = [](const Header& header) { return iequals(header.name, "content-length"); };
  if (content_length(headers) != length || std::count_if(headers.begin(), headers.end(), named) > 1) {
    set_header(headers, "Content-Length", std::to_string(length));
  }
}

void add_request_body(Entry& entry, const ByteSource& body) {
  Headers& headers = entry.interaction.request.headers;
  const std::uint64_t size = add_pieces(entry, Direction::to_server, body, 0);
  if (size != 0 || find_header(headers, "content-length") || find_header(headers, "transfer-encoding")) {
    set_length(headers, size);
  }
}

void add_response_body(Entry& entry, const ByteSource& body, std::uint64_t offset_ns) {
  set_length(entry.interaction.response.headers, add_pieces(entry, Direction::to_client, body, offset_ns));
}

void add_body_or_events(Entry& entry, std::string_view body, std::uint64_t duration_ns) {
  Headers& headers = entry.interaction.response.headers;
  std::uint64_t offset = entry.interaction.wait_ns;
  if (!is_event_stream(headers) || !content_coding(headers).empty()) {
    return add_response_body(entry, source_of(body), offset + duration_ns);
  }
  make_chunked(headers);
  const auto events = split_events(body);
  for (const std::string_view event : events) {
    entry.add({Direction::to_client, Opcode::data, offset, event});
    offset += duration_ns / std::max<std::size_t>(events.size() - 1, 1);
  }
}

void add_trailers(Entry& entry, Direction direction, const Headers& fields, std::uint64_t offset_ns) {
  if (fields.empty()) return;
  check_fields(fields);
  Interaction& interaction = entry.interaction;
  make_chunked(direction == Direction::to_server ? interaction.request.headers : interaction.response.headers);
  entry.add({direction, Opcode::trailers, offset_ns, fields_text(fields)});
}

void forget_coding(Headers& headers) {
  if (content_coding(headers).empty()) return;
  remove_header(headers, "content-encoding");
  forget_checksums(headers);
}

void forget_checksums(Headers& headers) { Checksums().mend(headers); }

void make_chunked(Headers& headers) {
  remove_header(headers, "content-length");
  set_header(headers, "Transfer-Encoding", "chunked");
}

void make_websocket(Interaction& interaction) {
  interaction.request.method = "GET";
  interaction.response.status = 101;
  interaction.response.reason = reason_phrase(101);
  for (Headers* headers : {&interaction.request.headers, &interaction.response.headers}) {
    remove_header(*headers, "content-length");
    remove_header(*headers, "transfer-encoding");
    set_header(*headers, "Upgrade", "websocket");
  }
}

}  // namespace ouli::interchange
