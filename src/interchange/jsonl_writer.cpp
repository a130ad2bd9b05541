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

Json count_json(std::uint64_t count) { return Json::integer(static_cast<std::int64_t>(count)); }

Json headers_json(const Headers& headers) {
  Json pairs = Json::array();
  for (const Header& header : headers) {
    pairs.items.push_back(Json::array());
    pairs.items.back().items = {Json::string(header.name), bytes_json(header.value)};
  }
  return pairs;
}

/// A coded body is given twice: decoded to be read and edited, and as it was sent.
void add_body(Json& side, const Headers& headers, const std::string& sent, const Limits& limits) {
  if (sent.empty()) return;
  const std::string coding = content_coding(headers);
  if (coding.empty()) {
    side.add("body", bytes_json(sent));
    return;
  }
  if (const auto decoded = decode_body(coding, sent, limits.decoded_bytes)) side.add("body", bytes_json(*decoded));
  side.add("encoded", Json::string(to_base64(sent)));
}

Json request_json(const Interaction& interaction, const Limits& limits) {
  RequestHead request = interaction.request;
  // `OPTIONS *`, and a fragment that a client sent, have no place in a URL.
  const bool odd_target = !request.target.starts_with('/') || request.target.find('#') != std::string::npos;
  if (odd_target) request.target = "/";
  Json side = Json::object();
  side.add("method", request.method).add("url", bytes_json(url_of(request)));
  if (odd_target) side.add("target", bytes_json(interaction.request.target));
  if (request.version != HttpVersion::http11) side.add("version", spelling(version_names, request.version));
  side.add("headers", headers_json(request.headers));
  add_body(side, request.headers, body_of(interaction, Direction::to_server), limits);
  return side;
}

Json response_json(const ResponseHead& response) {
  Json side = Json::object();
  side.add("status", Json::integer(response.status));
  if (response.reason != reason_phrase(response.status)) side.add("reason", bytes_json(response.reason));
  side.add("headers", headers_json(response.headers));
  return side;
}

Json chunk_json(const Chunk& chunk, bool in_body) {
  Json json = Json::object();
  json.add("from", spelling(sender_names, chunk.direction));
  if (chunk.opcode != Opcode::data) json.add("type", spelling(opcode_names, chunk.opcode));
  json.add("at_ns", count_json(chunk.offset_ns));
  std::string_view data = chunk.data;
  if (chunk.opcode == Opcode::close && data.size() >= 2) {
    json.add("code", Json::integer(std::uint8_t(data[0]) << 8 | std::uint8_t(data[1])));
    data.remove_prefix(2);
  }
  if (in_body) {
    json.add("bytes", count_json(data.size()));
  } else if (!data.empty()) {
    json.add("data", bytes_json(data));
  }
  return json;
}

}  // namespace

std::string body_of(const Interaction& interaction, Direction direction) {
  std::string body;
  for (const Chunk& chunk : interaction.chunks) {
    if (chunk.direction == direction && chunk.opcode == Opcode::data) body += chunk.data;
  }
  return body;
}

Json jsonl_line(const Entry& entry, const Limits& limits) {
  const Interaction& interaction = entry.interaction;
  const Headers& answer = interaction.response.headers;
  // Events stay apart, so that editing one moves no other in time.
  const bool events_apart = is_event_stream(answer) && content_coding(answer).empty();
  Json response = response_json(interaction.response);
  if (!events_apart) add_body(response, answer, body_of(interaction, Direction::to_client), limits);
  Json chunks = Json::array();
  for (const Chunk& chunk : interaction.chunks) {
    const bool in_body = chunk.opcode == Opcode::data && (chunk.direction == Direction::to_server || !events_apart);
    chunks.items.push_back(chunk_json(chunk, in_body));
  }

  Json line = Json::object();
  line.add("request", request_json(interaction, limits));
  if (interaction.response.status != 0) line.add("response", std::move(response));
  line.add("chunks", std::move(chunks)).add("started", exact_iso_time(interaction.started_ns));
  line.add("wait_ns", count_json(interaction.wait_ns));
  if (interaction.expires_ns != 0) line.add("expires", exact_iso_time(interaction.expires_ns));
  if (interaction.outcome != Outcome::complete) line.add("outcome", spelling(outcome_names, interaction.outcome));
  const std::string failure = failure_name(interaction.response.status, interaction.outcome, interaction.cut);
  if (!failure.empty()) line.add("failure", failure);
  if (interaction.redacted) line.add("redacted", Json::boolean(true));
  if (entry.starts_chain) line.add("reset_chain", Json::boolean(true));
  return line;
}

}  // namespace ouli::interchange
