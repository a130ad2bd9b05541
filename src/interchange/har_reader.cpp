#include <algorithm>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/events.hpp"
#include "src/interchange/har.hpp"
#include "src/interchange/har_bodies.hpp"
#include "src/interchange/strict_json.hpp"
#include "src/interchange/time.hpp"
#include "src/interchange/url_text.hpp"
#include "storage/common/clock.hpp"

namespace ouli::interchange {
namespace {

/// Safari joins cookies with commas. The comma in an expiry date is not followed by `name=`.
std::string cookies_on_lines(std::string joined) {
  for (std::size_t at = joined.find(", "); at != std::string::npos; at = joined.find(", ", at + 1)) {
    const std::size_t end = joined.find_first_of("=, ;", at + 2);
    if (end != std::string::npos && joined[end] == '=') joined[at] = '\n';
  }
  return joined;
}

/// Chromium puts the values of a repeated header on lines.
Headers headers_of(const Json& side) {
  Headers headers;
  for (const Json& item : side["headers"].items) {
    const std::string name(trim(side["headers"].is(Json::Type::object) ? item.key : item["name"].text));
    if (name.empty() || name.starts_with(':')) continue;
    std::string values = side["headers"].is(Json::Type::object) ? item.text : item["value"].text;
    if (iequals(name, "set-cookie")) values = cookies_on_lines(std::move(values));
    if (values.find('\n') == std::string::npos || values.find('\r') != std::string::npos) {
      headers.push_back({name, std::string(trim(values))});
      continue;
    }
    for (const std::string_view value : split_list(values, '\n')) headers.push_back({name, std::string(value)});
  }
  return headers;
}

HttpVersion version_of(std::string_view name) {
  if (iequals(name, "http/1.0")) return HttpVersion::http10;
  const bool multiplexed = istarts_with(name, "h2") || istarts_with(name, "h3") || istarts_with(name, "http/2") ||
                           istarts_with(name, "http/3");
  return multiplexed ? HttpVersion::http2 : HttpVersion::http11;
}

/// Insomnia leaves the parameters of its query editor out of the URL.
void add_listed_parameters(std::string& target, const Json& listed, std::string_view creator) {
  if (target.find('?') != std::string::npos && !istarts_with(creator, "insomnia")) return;
  const std::string in_url = "&" + percent_decode(query_of(target)) + "&";
  std::string query;
  for (const Json& parameter : listed.items) {
    const std::string& name = parameter["name"].text;
    const std::string& value = parameter["value"].text;
    if (name.empty() || in_url.find(std::string("&").append(name).append("=").append(value).append("&")) != in_url.npos)
      continue;
    append_parameter(query, name, value);
  }
  if (!query.empty()) target.append(target.find('?') == std::string::npos ? "?" : "&").append(query);
}

RequestHead request_of(const Json& side, std::string_view creator) {
  if (!side.is(Json::Type::object)) throw BadEntry("it has no request");
  if (side["method"].text == "CONNECT" && !istarts_with(side["url"].text, "ws"))
    throw BadEntry("it is a tunnel, not a request");
  RequestHead request{side["method"].text};
  request.version = version_of(side["httpVersion"].text);
  request.headers = headers_of(side);
  set_url(request, encode_as_sent(trim(side["url"].text)));
  if (side["url"].text.find('#') == std::string::npos)
    add_listed_parameters(request.target, side["queryString"], creator);
  if (given(side["_target"])) request.target = side["_target"].text;
  return request;
}

/// Ouli's own word, or Chromium's for an origin that had the request and hung up. Empty for any other entry.
std::string failure_of(const Json& side) {
  if (given(side["_failure"]) || side["status"].number() > 0) return side["_failure"].text;
  const std::string cause = side["_error"].text + side["_failureText"].text;
  if (cause == "net::ERR_EMPTY_RESPONSE") return "close";
  return cause == "net::ERR_CONNECTION_RESET" ? "reset" : "";
}

ResponseHead response_of(const Json& side) {
  const double status = side["status"].number().value_or(0);
  if (status <= 0) {
    if (!failure_of(side).empty()) return {};
    const std::string cause = side["_error"].text + side["_failureText"].text;
    throw BadEntry("it got no response" + (cause.empty() ? "" : " (" + cause + ")"));
  }
  if (status < 100 || status > 999) throw BadEntry("its status is not from 100 to 999");
  return {static_cast<std::uint16_t>(status), std::string(trim(side["statusText"].text)), headers_of(side)};
}

std::uint64_t duration_of(const Json& milliseconds) { return clamped_ns(milliseconds.number().value_or(0) * 1e6); }

/// `time` is in seconds since 1970.
std::uint64_t offset_of(const Json& message, const Interaction& interaction) {
  const double since_start = message["time"].number().value_or(0) * 1e9 - static_cast<double>(interaction.started_ns);
  const std::uint64_t previous = interaction.chunks.empty() ? interaction.wait_ns : interaction.chunks.back().offset_ns;
  return std::max(previous, clamped_ns(since_start));
}

void add_websocket_messages(Entry& entry, const Json& messages) {
  Interaction& interaction = entry.interaction;
  make_websocket(interaction);
  if (!given(messages)) entry.caveat = "the HAR holds none of its WebSocket messages";
  for (const Json& message : messages.items) {
    const std::string& sender = message["type"].text;
    const std::string opcode = given(message["opcode"]) ? message["opcode"].text : "1";
    if ((sender != "send" && sender != "receive") || (opcode != "1" && opcode != "2" && opcode != "8")) continue;
    Chunk chunk{sender == "send" ? Direction::to_server : Direction::to_client, static_cast<Opcode>(opcode[0] - '0'),
                offset_of(message, interaction), message["data"].text};
    if (chunk.opcode != Opcode::text) {
      auto bytes = from_base64(chunk.data);
      if (!bytes && chunk.opcode == Opcode::binary) throw BadEntry("one of its binary messages is not base64");
      const bool valid_close = bytes && bytes->size() >= 2 && bytes->size() <= 125 && is_utf8(bytes->substr(2));
      chunk.data = chunk.opcode == Opcode::binary || valid_close ? std::move(*bytes) : "";
    }
    interaction.chunks.push_back(std::move(chunk));
  }
}

/// Chromium keeps an EventSource's events but not its body.
void add_listed_events(Interaction& interaction, const Json& events) {
  forget_coding(interaction.response.headers);
  make_chunked(interaction.response.headers);
  for (const Json& event : events.items) {
    std::string text;
    const std::string& name = event["eventName"].text;
    if (!name.empty() && name != "message") text += "event: " + name + "\n";
    if (!event["eventId"].text.empty()) text += "id: " + event["eventId"].text + "\n";
    text += "data: ";
    for (const char c : event["data"].text) text += c == '\n' ? "\ndata: " : std::string(1, c);
    interaction.chunks.push_back({Direction::to_client, Opcode::data, offset_of(event, interaction), text + "\n\n"});
  }
}

/// Their own times are lost, so the events share the time that the body took.
void add_events(Interaction& interaction, std::string_view body, std::uint64_t receive_ns) {
  make_chunked(interaction.response.headers);
  const auto events = split_events(body);
  std::uint64_t offset = interaction.wait_ns;
  for (const std::string_view event : events) {
    interaction.chunks.push_back({Direction::to_client, Opcode::data, offset, std::string(event)});
    offset += receive_ns / std::max<std::size_t>(events.size() - 1, 1);
  }
}

/// A browser shows the body from its cache under a 304. A client without that cache needs the 200 behind it.
void undo_revalidation(Interaction& interaction) {
  interaction.response.status = 200;
  interaction.response.reason = reason_phrase(200);
  remove_header(interaction.request.headers, "if-none-match");
  remove_header(interaction.request.headers, "if-modified-since");
  remove_header(interaction.response.headers, "content-length");
}

void add_answer(Entry& entry, const Json& item, std::optional<Spool> long_text, const Limits& limits) {
  Interaction& interaction = entry.interaction;
  Headers& headers = interaction.response.headers;
  const bool has_text = long_text || !item["response"]["content"]["text"].text.empty();
  if (interaction.response.status == 304 && has_text) undo_revalidation(interaction);
  if (!response_has_body(interaction.request.method, interaction.response.status)) return;
  if (!has_text && !item["_eventSourceMessages"].items.empty())
    return add_listed_events(interaction, item["_eventSourceMessages"]);

  const std::uint64_t receive_ns = duration_of(item["timings"]["receive"]);
  if (long_text) {
    entry.long_body = long_har_response_body(std::move(*long_text), item["response"]["content"], headers,
                                             interaction.wait_ns + receive_ns);
    return;
  }
  std::string body = har_response_body(item["response"], entry, limits);
  if (is_event_stream(headers) && content_coding(headers).empty()) return add_events(interaction, body, receive_ns);
  add_response_body(interaction, std::move(body), interaction.wait_ns + receive_ns);
  if (interaction.outcome != Outcome::complete) make_chunked(headers);  // So that a client can tell.
}

}  // namespace

Entry from_har(const Json& item, std::optional<Spool> long_text, std::string_view creator, const Limits& limits) {
  Entry entry{{request_of(item["request"], creator), response_of(item["response"])}};
  Interaction& interaction = entry.interaction;
  interaction.started_ns = parse_iso_time(item["startedDateTime"].text).value_or(now_ns());
  interaction.wait_ns = duration_of(item["timings"]["send"]) + duration_of(item["timings"]["wait"]);
  interaction.outcome = read_choice(item["response"]["_outcome"], outcome_names, Outcome::complete);
  if (const std::string failure = failure_of(item["response"]); !failure.empty()) set_failure(interaction, failure);
  tidy_heads(interaction);

  // Over HTTP/2 a WebSocket is accepted with a 200.
  const bool websocket_url = istarts_with(item["request"]["url"].text, "ws");
  const bool upgrades =
      websocket_url || kind_of(interaction.request) == Kind::websocket || given(item["_webSocketMessages"]);
  const unsigned status = interaction.response.status;
  if ((status == 101 && upgrades) || (status == 200 && websocket_url && !item["_webSocketMessages"].items.empty())) {
    add_websocket_messages(entry, item["_webSocketMessages"]);
  } else {
    if (kind_of(interaction.request) == Kind::grpc) throw BadEntry("HAR cannot hold a gRPC call; move it as JSONL");
    add_request_body(interaction, har_request_body(item["request"], entry, limits));
    add_answer(entry, item, std::move(long_text), limits);
  }
  check_heads(interaction);
  return entry;
}

}  // namespace ouli::interchange
