#include "proxy/base/content_coding.hpp"
#include "proxy/base/failure_names.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/events.hpp"
#include "src/interchange/jsonl.hpp"
#include "src/interchange/time.hpp"

namespace ouli::interchange {
namespace {

Json bytes_json(std::string_view bytes) {
  if (is_utf8(bytes) && bytes.find('\0') == std::string_view::npos) return Json::string(std::string(bytes));
  return Json::object().add("base64", Json::string(to_base64(bytes)));
}

Json headers_json(const Headers& headers) {
  Json pairs = Json::array();
  for (const Header& header : headers) {
    pairs.items.push_back(Json::array());
    pairs.items.back().items = {Json::string(header.name), bytes_json(header.value)};
  }
  return pairs;
}

void print_bytes(JsonPrinter& json, std::string_view key, const ByteSource& bytes) {
  if (is_plain_text(bytes)) return json.add_string(key, bytes);
  json.open(key);
  json.add_string("base64", base64_of(bytes));
  json.close();
}

/// A coded body is given twice: decoded to be read and edited, and as it was sent.
void print_body(JsonPrinter& json, const Headers& headers, const ByteSource& sent, const Limits& limits) {
  if (count_bytes(sent) == 0) return;
  const std::string coding = content_coding(headers);
  if (coding.empty()) return print_bytes(json, "body", sent);
  if (const auto decoded = decoded_from(coding, sent, limits.decoded_bytes)) print_bytes(json, "body", *decoded);
  json.add_string("encoded", base64_of(sent));
}

Json request_json(const RequestHead& recorded) {
  RequestHead request = recorded;
  // `OPTIONS *`, and a fragment that a client sent, have no place in a URL.
  const bool odd_target = !request.target.starts_with('/') || request.target.find('#') != std::string::npos;
  if (odd_target) request.target = "/";
  Json side = Json::object();
  side.add("method", request.method).add("url", bytes_json(url_of(request)));
  if (odd_target) side.add("target", bytes_json(recorded.target));
  if (request.version != HttpVersion::http11) side.add("version", spelling(version_names, request.version));
  side.add("headers", headers_json(request.headers));
  return side;
}

Json response_json(const ResponseHead& response) {
  Json side = Json::object();
  side.add("status", Json::integer(response.status));
  if (response.reason != reason_phrase(response.status)) side.add("reason", bytes_json(response.reason));
  side.add("headers", headers_json(response.headers));
  return side;
}

void print_chunk(JsonPrinter& printer, const ChunkView& chunk, bool in_body) {
  Json json = Json::object();
  json.add("from", spelling(sender_names, chunk.direction));
  if (chunk.opcode != Opcode::data) json.add("type", spelling(opcode_names, chunk.opcode));
  json.add("at_ns", Json::count(chunk.offset_ns));
  std::string_view data = chunk.data;
  if (chunk.opcode == Opcode::close && data.size() >= 2) {
    json.add("code", Json::integer(std::uint8_t(data[0]) << 8 | std::uint8_t(data[1])));
    data.remove_prefix(2);
  }
  if (in_body) json.add("bytes", Json::count(data.size()));
  printer.open("", json);
  if (!in_body && !data.empty()) print_bytes(printer, "data", source_of(data));
  printer.close();
}

void add_unstated(Json& line, const Unstated& unstated) {
  Json parts = Json::array();
  for (const std::string& word : unstated.words()) parts.items.push_back(Json::string(word));
  if (!parts.items.empty()) line.add("unstated", std::move(parts));
  Json stand_ins = Json::array();
  for (const std::string& stand_in : unstated.placeholders) stand_ins.items.push_back(bytes_json(stand_in));
  if (!stand_ins.items.empty()) line.add("placeholders", std::move(stand_ins));
}

Json facts_json(const Exported& exported) {
  const Interaction& interaction = exported.heads;
  Json line = Json::object();
  line.add("started", exact_iso_time(interaction.started_ns)).add("wait_ns", Json::count(interaction.wait_ns));
  if (interaction.expires_ns != 0) line.add("expires", exact_iso_time(interaction.expires_ns));
  if (interaction.outcome != Outcome::complete) line.add("outcome", spelling(outcome_names, interaction.outcome));
  const std::string failure = failure_name(interaction.response.status, interaction.outcome, interaction.cut);
  if (!failure.empty()) line.add("failure", failure);
  if (interaction.redacted) line.add("redacted", Json::boolean(true));
  if (exported.starts_chain) line.add("reset_chain", Json::boolean(true));
  add_unstated(line, exported.unstated);
  return line;
}

}  // namespace

void write_jsonl_line(const Exported& interaction, const Limits& limits, const ByteSink& sink) {
  const Interaction& heads = interaction.heads;
  const Headers& answer = heads.response.headers;
  // Events stay apart, so that editing one moves no other in time.
  const bool events_apart = is_event_stream(answer) && content_coding(answer).empty();
  JsonPrinter json(sink, std::nullopt);
  json.open("");
  json.open("request", request_json(heads.request));
  print_body(json, heads.request.headers, interaction.body(Direction::to_server), limits);
  json.close();
  if (heads.response.status != 0) {
    json.open("response", response_json(heads.response));
    if (!events_apart) print_body(json, answer, interaction.body(Direction::to_client), limits);
    json.close();
  }
  json.open("chunks", Json::array());
  interaction.each_chunk([&](const ChunkView& chunk) {
    print_chunk(json, chunk,
                chunk.opcode == Opcode::data && (chunk.direction == Direction::to_server || !events_apart));
  });
  json.close();
  json.add_members(facts_json(interaction));
  json.close();
}

Json jsonl_line(const Entry& entry, const Limits& limits) {
  std::string text;
  write_jsonl_line(Exported(entry), limits, [&](std::string_view piece) { text += piece; });
  return parse_json(text).value_or(Json());
}

std::string body_of(const Interaction& interaction, Direction direction) {
  std::string body;
  for (const Chunk& chunk : interaction.chunks) {
    if (chunk.direction == direction && chunk.opcode == Opcode::data) body += chunk.data;
  }
  return body;
}

}  // namespace ouli::interchange
