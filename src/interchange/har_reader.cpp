#include <re2/re2.h>

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "src/interchange/har_bodies.hpp"
#include "src/interchange/header_lists.hpp"
#include "src/interchange/strict_json.hpp"
#include "src/interchange/time.hpp"
#include "src/interchange/url_text.hpp"

namespace ouli::interchange {
namespace {

constexpr std::string_view own_creator = "Ouli";

/// Safari joins cookies with commas. The comma in an expiry date is not followed by `name=`.
std::string cookies_on_lines(std::string joined) {
  for (std::size_t at = joined.find(", "); at != std::string::npos; at = joined.find(", ", at + 1)) {
    const std::size_t end = joined.find_first_of("=, ;", at + 2);
    if (end != std::string::npos && joined[end] == '=') joined[at] = '\n';
  }
  return joined;
}

Headers headers_of(const Json& side, const ImportContext& context) {
  Headers headers = listed_headers(side["headers"]);
  const auto is_cookie = [](const Header& header) { return iequals(header.name, "set-cookie"); };
  const bool are_apart = har_creator(context) == own_creator || is_from_polly(context) ||
                         std::ranges::count_if(headers, is_cookie) == std::ssize(side["cookies"].items);
  if (are_apart) return headers;
  Headers parted;
  for (Header& header : headers) {
    add_header_lines(parted, header.name, is_cookie(header) ? cookies_on_lines(header.value) : header.value);
  }
  return parted;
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

RequestHead request_of(const Json& side, const ImportContext& context) {
  if (!side.is(Json::Type::object)) throw BadEntry("it has no request");
  if (side["method"].text == "CONNECT" && !istarts_with(side["url"].text, "ws"))
    throw BadEntry("it is a tunnel, not a request");
  RequestHead request{side["method"].text};
  request.version = version_named(side["httpVersion"].text);
  request.headers = headers_of(side, context);
  set_url(request, encode_as_sent(trim(side["url"].text)));
  if (side["url"].text.find('#') == std::string::npos)
    add_listed_parameters(request.target, side["queryString"], har_creator(context));
  if (given(side["_target"])) request.target = side["_target"].text;
  return request;
}

/// Ouli's own word, or the nearest to the browser's. Empty where the page or the browser gave the request up itself, as
/// it need not do in replay, and where no cause is stated.
std::string failure_of(const Json& side) {
  if (given(side["_failure"]) || side["status"].number() > 0) return side["_failure"].text;
  static const RE2 given_up("(?i)abort|cancel|block|cache|csp|mixed.content|access control");
  const std::string cause = side["_error"].text + side["_failureText"].text;
  if (cause == "net::ERR_EMPTY_RESPONSE" || cause == "net::ERR_CONNECTION_CLOSED") return "close";
  const bool has_failed =
      cause == "net::ERR_CONNECTION_ABORTED" || (!cause.empty() && !RE2::PartialMatch(cause, given_up));
  return has_failed ? "reset" : "";
}

ResponseHead response_of(const Json& side, const ImportContext& context) {
  const double status = side["status"].number().value_or(0);
  if (status <= 0) {
    if (!failure_of(side).empty()) return {};
    const std::string cause = side["_error"].text + side["_failureText"].text;
    throw BadEntry("it got no response" + (cause.empty() ? "" : " (" + cause + ")"));
  }
  if (status < 100 || status > 999) throw BadEntry("its status is not from 100 to 999");
  return {static_cast<std::uint16_t>(status), std::string(trim(side["statusText"].text)), headers_of(side, context)};
}

std::uint64_t duration_of(const Json& milliseconds) { return clamped_ns(milliseconds.number().value_or(0) * 1e6); }

/// Gives the offsets of messages in turn, which never go back.
class MessageClock {
 public:
  explicit MessageClock(const Interaction& interaction)
      : started_ns_(interaction.started_ns), last_ns_(interaction.wait_ns) {}

  /// Its `time` is in seconds since 1970.
  std::uint64_t offset_of(const Json& message) {
    const double since_start = message["time"].number().value_or(0) * 1e9 - static_cast<double>(started_ns_);
    return last_ns_ = std::max(last_ns_, clamped_ns(since_start));
  }

 private:
  std::uint64_t started_ns_;
  std::uint64_t last_ns_;
};

void add_websocket_messages(Entry& entry, const Json& messages, Overflow& overflow) {
  make_websocket(entry.interaction);
  if (!given(messages)) entry.caveats.emplace_back("the HAR holds none of its WebSocket messages");
  MessageClock clock(entry.interaction);
  overflow.each_item(messages.key, messages, [&](const Json& message) {
    const std::string& sender = message["type"].text;
    const std::string opcode = given(message["opcode"]) ? message["opcode"].text : "1";
    if ((sender != "send" && sender != "receive") || (opcode != "1" && opcode != "2" && opcode != "8")) return;
    Chunk chunk{sender == "send" ? Direction::to_server : Direction::to_client, static_cast<Opcode>(opcode[0] - '0'),
                clock.offset_of(message), message["data"].text};
    if (chunk.opcode != Opcode::text) {
      auto bytes = from_base64(chunk.data);
      if (!bytes && chunk.opcode == Opcode::binary) throw BadEntry("one of its binary messages is not base64");
      const bool valid_close = bytes && bytes->size() >= 2 && bytes->size() <= 125 && is_utf8(bytes->substr(2));
      chunk.data = chunk.opcode == Opcode::binary || valid_close ? std::move(*bytes) : "";
    }
    entry.add(view_of(chunk));
  });
}

/// Chromium keeps an EventSource's events but not its body.
void add_listed_events(Entry& entry, const Json& events, Overflow& overflow) {
  forget_coding(entry.interaction.response.headers);
  make_chunked(entry.interaction.response.headers);
  MessageClock clock(entry.interaction);
  overflow.each_item(events.key, events, [&](const Json& event) {
    std::string text;
    const std::string& name = event["eventName"].text;
    if (!name.empty() && name != "message") text += "event: " + name + "\n";
    if (!event["eventId"].text.empty()) text += "id: " + event["eventId"].text + "\n";
    text += "data: ";
    for (const char c : event["data"].text) text += c == '\n' ? "\ndata: " : std::string(1, c);
    entry.add({Direction::to_client, Opcode::data, clock.offset_of(event), text + "\n\n"});
  });
}

/// A browser shows the body from its cache under a 304. A client without that cache needs the 200 behind it.
void undo_revalidation(Interaction& interaction) {
  interaction.response.status = 200;
  interaction.response.reason = reason_phrase(200);
  remove_header(interaction.request.headers, "if-none-match");
  remove_header(interaction.request.headers, "if-modified-since");
  remove_header(interaction.response.headers, "content-length");
}

void add_answer(Entry& entry, const Json& item, ImportContext& context) {
  Interaction& interaction = entry.interaction;
  const Json& response = item["response"];
  const bool has_text = has_har_response_body(response, context);
  if (interaction.response.status == 304 && has_text) undo_revalidation(interaction);
  if (!response_has_body(interaction.request.method, interaction.response.status)) return;
  if (!has_text && !item["_eventSourceMessages"].items.empty())
    return add_listed_events(entry, item["_eventSourceMessages"], context.overflow);

  const std::uint64_t receive_ns = duration_of(item["timings"]["receive"]);
  add_har_response_body(response, entry, receive_ns, context);
  if (interaction.outcome != Outcome::complete)
    make_chunked(interaction.response.headers);  // So that a client can tell.
  add_trailers(entry, Direction::to_client, listed_headers(response["_trailers"]), interaction.wait_ns + receive_ns);
}

Entry from_har(const Json& item, ImportContext& context) {
  context.method = item["request"]["method"].text;
  context.named_url = item["request"]["url"].text;
  Entry entry{{request_of(item["request"], context), response_of(item["response"], context)}};
  Interaction& interaction = entry.interaction;
  interaction.started_ns = parse_any_time(item["startedDateTime"].text).value_or(context.last_time_ns);
  // HAR leaves the sorting to its reader. Ouli's own order is that of its recording, which replay goes by.
  if (har_creator(context) != own_creator) entry.turn = static_cast<std::int64_t>(interaction.started_ns);
  entry.unstated = Unstated::from_text(item["_unstated"].text);
  interaction.wait_ns = duration_of(item["timings"]["send"]) + duration_of(item["timings"]["wait"]);
  interaction.outcome = read_choice(item["response"]["_outcome"], outcome_names, Outcome::complete);
  if (const std::string failure = failure_of(item["response"]); !failure.empty()) set_failure(interaction, failure);
  tidy_heads(entry);

  // Over HTTP/2 a WebSocket is accepted with a 200.
  const bool websocket_url = istarts_with(item["request"]["url"].text, "ws");
  const bool upgrades =
      websocket_url || kind_of(interaction.request) == Kind::websocket || given(item["_webSocketMessages"]);
  const unsigned status = interaction.response.status;
  if ((status == 101 && upgrades) || (status == 200 && websocket_url && !item["_webSocketMessages"].items.empty())) {
    add_websocket_messages(entry, item["_webSocketMessages"], context.overflow);
  } else {
    if (kind_of(interaction.request) == Kind::grpc) throw BadEntry("HAR cannot hold a gRPC call; move it as JSONL");
    add_har_request_body(item["request"], entry, context);
    add_trailers(entry, Direction::to_server, listed_headers(item["request"]["_trailers"]), 0);
    add_answer(entry, item, context);
  }
  check_heads(interaction);
  return entry;
}

}  // namespace

const SourceFormat har_format{
    .name = "har",
    .places = {"log/entries", "entries"},
    .recognises = [](const Json& item) { return given(item["request"]); },
    .read = from_har,
    .reads_overflow = true,
    .entry_keys =
        "_*,pageref,startedDateTime,time,cache,timings,serverIPAddress,serverPort,connection,comment "
        "request/method,url,httpVersion,cookies,headers,queryString,headersSize,bodySize,comment "
        "request/postData/mimeType,params,text,encoding,comment "
        "response/status,statusText,httpVersion,cookies,headers,redirectURL,headersSize,bodySize,comment "
        "response/fromDiskCache,fromEarlyHints,fromPrefetchCache,fromServiceWorker "
        "response/content/size,compression,mimeType,charset,text,encoding,comment"};

}  // namespace ouli::interchange
