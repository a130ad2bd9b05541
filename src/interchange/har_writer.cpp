#include <algorithm>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/failure_names.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "src/interchange/jsonl.hpp"
#include "src/interchange/url_text.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::interchange {
namespace {

Json milliseconds(std::uint64_t ns) { return Json::decimal(static_cast<double>(ns) / 1e6); }

Json named_value(std::string_view name, std::string_view value) {
  return Json::object().add("name", name).add("value", value);
}

std::pair<std::string_view, std::string_view> split_at_equals(std::string_view pair) {
  const std::string_view name = pair.substr(0, pair.find('='));
  return {name, pair.substr(std::min(pair.size(), name.size() + 1))};
}

Json har_headers(const Headers& headers) {
  Json list = Json::array();
  for (const Header& header : headers) {
    Json& item = list.items.emplace_back(named_value(header.name, header.value));
    if (!is_utf8(header.value)) item.add("_base64", to_base64(header.value));
  }
  return list;
}

Json har_cookies(const Headers& headers, std::string_view header_name) {
  Json list = Json::array();
  for (const Header& header : headers) {
    if (!iequals(header.name, header_name)) continue;
    for (const std::string_view cookie : split_list(header.value, ';')) {
      const auto [name, value] = split_at_equals(cookie);
      list.items.push_back(named_value(name, value));
      if (header_name == "set-cookie") break;  // The rest are its attributes.
    }
  }
  return list;
}

Json query_json(std::string_view target) {
  std::string query(query_of(target));
  std::replace(query.begin(), query.end(), '+', ' ');
  Json list = Json::array();
  for (const std::string_view parameter : split_list(query, '&')) {
    const auto [name, value] = split_at_equals(parameter);
    list.items.push_back(named_value(percent_decode(name), percent_decode(value)));
  }
  return list;
}

/// Prints the members that `content` and `postData` share, and gives the decoded size. HAR 1.2 has no way to mark a
/// request body as base64, so `encoding_key` is then an extension.
std::uint64_t print_text(JsonPrinter& json, const Headers& headers, const ByteSource& sent, const char* encoding_key,
                         const Limits& limits) {
  const std::string coding = count_bytes(sent) == 0 ? "" : content_coding(headers);
  const auto decoded = coding.empty() ? std::nullopt : decoded_from(coding, sent, limits.decoded_bytes);
  const ByteSource& body = decoded ? *decoded : sent;
  const bool as_text = is_plain_text(body);
  json.add("mimeType", Json::string(std::string(find_header(headers, "content-type").value_or(""))));
  json.add_string("text", as_text ? body : base64_of(body));
  if (!as_text) json.add(encoding_key, Json::string("base64"));
  if (!coding.empty() && !decoded) json.add("_undecoded", Json::boolean(true));
  return count_bytes(body);
}

/// The members that a request and a response end with.
Json sizes_and_trailers(const Exported& interaction, Direction direction, std::uint64_t body_size) {
  Json json = Json::object();
  json.add("headersSize", Json::integer(-1)).add("bodySize", Json::count(body_size));
  interaction.each_chunk([&](const ChunkView& chunk) {
    if (chunk.opcode != Opcode::trailers || chunk.direction != direction) return;
    json.add("_trailers", har_headers(fields_from_text(chunk.data)));
  });
  return json;
}

void print_request(JsonPrinter& printer, const Exported& interaction, const Limits& limits) {
  const RequestHead& request = interaction.heads.request;
  RequestHead valid = request;
  valid.target = (request.target.starts_with('/') ? "" : "/") + encode_strictly(request.target);
  if (kind_of(request) == Kind::websocket) valid.scheme.replace(0, 4, "ws");
  const ByteSource sent = interaction.body(Direction::to_server, true);
  const std::uint64_t sent_size = count_bytes(sent);

  Json json = Json::object();
  json.add("method", request.method).add("url", valid.scheme + "://" + authority_of(request) + valid.target);
  if (valid.target != request.target && is_utf8(request.target)) json.add("_target", request.target);
  json.add("httpVersion", spelling(version_names, request.version));
  json.add("cookies", har_cookies(request.headers, "cookie")).add("headers", har_headers(request.headers));
  json.add("queryString", query_json(request.target));
  printer.open("request", json);
  if (sent_size != 0) {
    printer.open("postData");
    print_text(printer, request.headers, sent, "_encoding", limits);
    printer.close();
  }
  printer.add_members(sizes_and_trailers(interaction, Direction::to_server, sent_size));
  printer.close();
}

void print_response(JsonPrinter& printer, const Exported& interaction, const Limits& limits) {
  const Interaction& heads = interaction.heads;
  const ResponseHead& response = heads.response;
  const ByteSource sent = interaction.body(Direction::to_client, true);
  const std::uint64_t sent_size = count_bytes(sent);
  Json start = Json::object();
  start.add("status", Json::integer(response.status)).add("statusText", response.reason);
  start.add("httpVersion", spelling(version_names, heads.request.version));
  start.add("cookies", har_cookies(response.headers, "set-cookie")).add("headers", har_headers(response.headers));
  printer.open("response", start);

  printer.open("content");
  const std::uint64_t size = print_text(printer, response.headers, sent, "encoding", limits);
  printer.add("size", Json::count(size));
  if (size > sent_size) printer.add("compression", Json::count(size - sent_size));
  printer.close();

  printer.add("redirectURL", Json::string(std::string(find_header(response.headers, "location").value_or(""))));
  Json end = sizes_and_trailers(interaction, Direction::to_client, sent_size);
  if (heads.outcome != Outcome::complete) end.add("_outcome", spelling(outcome_names, heads.outcome));
  const std::string failure = failure_name(response.status, heads.outcome, heads.cut);
  if (!failure.empty()) end.add("_failure", failure);
  if (response.status == 0) end.add("_error", describe_ending(0, heads.outcome, heads.cut));
  printer.add_members(end);
  printer.close();
}

void print_messages(JsonPrinter& printer, const Exported& interaction) {
  printer.add("_resourceType", Json::string("websocket"));
  printer.open("_webSocketMessages", Json::array());
  interaction.each_chunk([&](const ChunkView& chunk) {
    if (chunk.opcode != Opcode::text && chunk.opcode != Opcode::binary && chunk.opcode != Opcode::close) return;
    Json message = Json::object();
    message.add("type", chunk.direction == Direction::to_server ? "send" : "receive");
    message.add("time", Json::decimal(static_cast<double>(interaction.heads.started_ns + chunk.offset_ns) / 1e9));
    message.add("opcode", Json::integer(static_cast<int>(chunk.opcode)));
    printer.open("", message);
    printer.add_string("data", chunk.opcode == Opcode::text ? source_of(chunk.data) : base64_of(source_of(chunk.data)));
    printer.close();
  });
  printer.close();
}

}  // namespace

void write_har_entry(const Exported& interaction, const Limits& limits, std::size_t level, const ByteSink& sink) {
  const std::uint64_t wait = interaction.heads.wait_ns;
  std::uint64_t total = wait;
  interaction.each_chunk([&](const ChunkView& chunk) { total = std::max(wait, chunk.offset_ns); });
  Json timings = Json::object();
  timings.add("send", Json::integer(0)).add("wait", milliseconds(wait)).add("receive", milliseconds(total - wait));

  JsonPrinter json(sink, level);
  json.open("");
  json.add("startedDateTime", Json::string(iso_time(interaction.heads.started_ns)));
  json.add("time", milliseconds(total));
  print_request(json, interaction, limits);
  print_response(json, interaction, limits);
  json.add("cache", Json::object());
  json.add("timings", timings);
  if (interaction.heads.response.status == 101) print_messages(json, interaction);
  if (const std::string text = interaction.unstated.text(); !text.empty()) json.add("_unstated", Json::string(text));
  json.close();
}

}  // namespace ouli::interchange
