#include "src/review/transcript.hpp"

#include <algorithm>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/failure_names.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/events.hpp"
#include "proxy/formats/format.hpp"
#include "proxy/formats/grpc.hpp"
#include "proxy/recordings/unchanged.hpp"
#include "proxy/rules/header_roles.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::review {
namespace {

constexpr std::size_t longest_readable = 32 << 20;
constexpr std::size_t longest_in_brief = 8 << 20;
constexpr std::size_t longest_binary_field = 256;

void list_fields(ShownContent& content, const formats::Format& format, const formats::Body& body,
                 const Limits& limits) {
  if (format.rewrite == nullptr || body.bytes.size() > limits.canonical_bytes) return;
  formats::Fields fields(body.bytes.size());
  formats::walk(match::MatchScope(limits), format, body, fields);
  for (const formats::Field& field : fields.list) {
    if (field.name.empty() || field.type == formats::Field::Type::structure) continue;
    std::string value = field.type == formats::Field::Type::text ? json_string(field.value) : field.value;
    if (field.value.size() > longest_binary_field && !formats::reads_as_text(field.value)) {
      value = '(' + content_of(field.value).summary() + ')';
    }
    content.fields.append("\n").append(field.place).append(" ").append(printable(field.name + ": " + value));
  }
}

/// Gathers a body and notes when each piece of it came.
class BodyReader {
 public:
  BodyReader(const storage::Recording& recording, std::size_t index, Direction direction, const Headers& headers,
             const Limits& limits, std::size_t longest)
      : longest_(longest) {
    const std::string coding = content_coding(headers);
    const auto decoder = coding.empty() ? nullptr : Transcoder::decoder(coding, limits.decoded_bytes);
    try {
      read(recording.chunks(index), direction, decoder.get());
    } catch (const Failure&) {
      if (!decoder) throw;
      read(recording.chunks(index), direction, nullptr);
    }
    list_fields(content, formats::format_of(headers), {content.bytes, headers}, limits);
  }

  ShownContent content;

  std::uint64_t offset_of(std::uint64_t position) const {
    return std::prev(std::upper_bound(arrivals_.begin(), arrivals_.end(), std::pair(position, UINT64_MAX)))->second;
  }

 private:
  void read(storage::ChunkCursor chunks, Direction direction, Transcoder* decoder) {
    content = {};
    arrivals_.clear();
    Sha256 hash;
    const ByteSink sink = [&](std::string_view bytes) {
      hash.add(bytes);
      content.size += bytes.size();
      if (content.size <= longest_) content.bytes += bytes;
    };
    while (const auto chunk = chunks.next()) {
      if (chunk->direction != direction || chunk->opcode != Opcode::data) continue;
      arrivals_.emplace_back(content.size, chunk->offset_ns);
      decoder != nullptr ? decoder->write(chunk->data, sink) : sink(chunk->data);
    }
    if (content.size > longest_) content.bytes = std::string();
    content.digest = hash.finish();
  }

  std::size_t longest_;
  std::vector<std::pair<std::uint64_t, std::uint64_t>> arrivals_;  ///< position and offset
};

/// An event's fields go in its label, so that its data can be read as JSON.
Message event_message(std::string_view event, std::uint64_t offset_ns) {
  std::string label;
  std::string data;
  for (std::string_view line : lines_of(event)) {
    if (line.ends_with('\r')) line.remove_suffix(1);
    if (const auto more = event_data(line)) {
      data.append(*more).append("\n");
    } else if (!line.empty()) {
      label.append(label.empty() ? "" : ", ").append(line);
    }
  }
  if (!data.empty()) {
    data.pop_back();
    label += label.empty() ? "data:" : ", data:";
  }
  return {Direction::to_client, label, content_of(data), offset_ns};
}

Message message_of(const ChunkView& chunk) {
  std::string label;
  std::string data(chunk.data);
  switch (chunk.opcode) {
    case Opcode::text:
      label = "text";
      break;
    case Opcode::binary:
      label = "binary";
      break;
    case Opcode::head:
      label = "response head";
      break;
    case Opcode::end:
      label = "end";
      break;
    case Opcode::close:
      label = "close";
      if (data.size() >= 2) label += " " + std::to_string(std::uint8_t(data[0]) << 8 | std::uint8_t(data[1]));
      data.erase(0, 2);
      break;
    case Opcode::message:
      label = data.starts_with('\1') ? "compressed message" : "message";
      data.erase(0, grpc_prefix_bytes);
      break;
    default:
      label = chunk.opcode == Opcode::interim ? "interim" : "trailers";
      std::erase(data, '\r');
      data = std::string(trim(data));
  }
  return {chunk.direction, label, content_of(data), chunk.offset_ns};
}

void add_events(Transcript& transcript, const BodyReader& body) {
  std::uint64_t position = 0;
  for (const std::string_view event : split_events(body.content.bytes)) {
    position += event.size();
    if (!trim(event).empty()) transcript.messages.push_back(event_message(event, body.offset_of(position - 1)));
  }
}

void drop_volatile_headers(Headers& headers, ShownContent& body) {
  std::erase_if(headers, [](const Header& header) { return is_volatile_header(header.name); });
  for (Header& header : headers) {
    header.value = std::string(lasting_value(header));
    if (!iequals(header.name, "content-type") || body.bytes.size() != body.size) continue;
    const std::string boundary(find_header(parameters_of(header.value), "boundary").value_or(""));
    const std::size_t place = header.value.rfind(boundary);
    if (boundary.empty() || place == std::string::npos) continue;
    header.value.replace(place, boundary.size(), "BOUNDARY");
    std::string steady;
    const std::string delimiter = "--" + boundary;
    std::string_view rest = body.bytes;
    for (std::size_t at = 0; (at = rest.find(delimiter)) != std::string_view::npos;
         rest.remove_prefix(delimiter.size())) {
      steady.append(take_front(rest, at)).append("--BOUNDARY");
    }
    std::string fields = std::move(body.fields);
    body = content_of(steady.append(rest));
    body.fields = std::move(fields);
  }
}

}  // namespace

ShownContent content_of(std::string_view bytes) {
  return {std::string(bytes), bytes.size(), Sha256().add(bytes).finish()};
}

bool ShownContent::is_text() const {
  if (bytes.size() != size || bytes.find('\0') != std::string::npos) return false;
  // Text in a legacy encoding, or with a few control characters, still reads well escaped.
  const auto is_control = [](unsigned char c) {
    return c < 0x20 && c != '\n' && c != '\r' && c != '\t' && c != '\x1b';
  };
  return is_utf8(bytes) || std::ranges::none_of(bytes, is_control);
}

std::optional<Json> ShownContent::json() const {
  std::string_view text = bytes;
  if (text.starts_with("\xEF\xBB\xBF")) text.remove_prefix(3);
  text = trim(text);
  return text.starts_with('{') || text.starts_with('[') ? parse_json(text) : std::nullopt;
}

std::string ShownContent::summary() const {
  return std::to_string(size) + " bytes, SHA-256 " + to_hex(digest).substr(0, 16);
}

Transcript transcribe(const storage::Recording& recording, std::size_t index, const Limits& limits, Extent extent) {
  const std::size_t longest = extent == Extent::brief ? longest_in_brief : longest_readable;
  Transcript transcript{recording.request(index), recording.response(index)};
  transcript.outcome = recording.summary(index).outcome;
  transcript.ending = describe_ending(transcript.response.status, transcript.outcome, recording.cut(index));
  transcript.request_body =
      BodyReader(recording, index, Direction::to_server, transcript.request.headers, limits, longest).content;
  BodyReader answer(recording, index, Direction::to_client, transcript.response.headers, limits, longest);
  if (is_event_stream(transcript.response.headers) && answer.content.is_text() && !answer.content.json()) {
    add_events(transcript, answer);
    answer.content = content_of("");
  }
  transcript.response_body = std::move(answer.content);
  std::uint64_t kept = 0;
  Message further{.label = "further messages"};
  Sha256 further_hash;
  for (auto chunks = recording.chunks(index); const auto chunk = chunks.next();) {
    if (chunk->opcode == Opcode::data) continue;
    kept += sizeof(Message) + chunk->data.size();
    if (extent == Extent::brief && kept > longest) {
      further_hash.add_field(chunk->data);
      further.content.size += chunk->data.size();
      continue;
    }
    const bool is_sent = chunk->direction == Direction::to_server;
    const formats::Body body{chunk->data, is_sent ? transcript.request.headers : transcript.response.headers};
    Message& message = transcript.messages.emplace_back(message_of(*chunk));
    list_fields(message.content, formats::format_of_message(chunk->opcode, body), body, limits);
  }
  further.content.digest = further_hash.finish();
  if (further.content.size > 0) transcript.messages.push_back(std::move(further));
  return transcript;
}

void drop_volatile(Transcript& transcript) {
  drop_volatile_headers(transcript.request.headers, transcript.request_body);
  drop_volatile_headers(transcript.response.headers, transcript.response_body);
  for (Message& message : transcript.messages) {
    if (message.label != "trailers") continue;
    std::string lasting;
    for (const std::string_view line : lines_of(message.content.bytes)) {
      if (!is_volatile_header(line.substr(0, line.find(':')))) lasting.append(line).append("\n");
    }
    message.content = content_of(trim(lasting));
  }
}

std::string title(const RequestHead& request) {
  std::string url = url_of(request);
  if (kind_of(request) == Kind::websocket) url.replace(0, 4, "ws");
  return request.method + " " + url;
}

std::string status_text(std::uint16_t status) { return status == 0 ? "no answer" : std::to_string(status); }

std::vector<std::string_view> lines_of(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    lines.push_back(take_front(text, text.find('\n')));
    take_front(text, 1);
  }
  return lines;
}

}  // namespace ouli::review
