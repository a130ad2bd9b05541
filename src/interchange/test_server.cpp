// The recordings of google/test-server.
#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/events.hpp"
#include "proxy/formats/format.hpp"
#include "src/interchange/source_format.hpp"
#include "src/interchange/strict_json.hpp"
#include "src/interchange/time.hpp"
#include "src/interchange/url_text.hpp"
#include "src/settings/values.hpp"
#include "src/text/text_file.hpp"

namespace ouli::interchange {
namespace {

Headers headers_in(const Json& side) {
  Headers headers;
  for (const Json& header : side["headers"].items) {
    if (!header.is(Json::Type::array)) headers.push_back({header.key, header.text});
    for (const Json& value : header.items) headers.push_back({header.key, value.text});
  }
  forget_coding(headers);
  return headers;
}

std::vector<std::string> segments_of(const Json& side) {
  std::vector<std::string> segments;
  for (const Json& segment : side["bodySegments"].items) {
    if (given(segment)) segments.push_back(compact_json(segment));
  }
  return segments;
}

RequestHead request_of(const Json& side) {
  RequestHead request{side["method"].text};
  request.headers = headers_in(side);
  const std::string& address = side["serverAddress"].text;
  const std::string host =
      address.find(':') == std::string::npos || address.starts_with('[') ? address : "[" + address + "]";
  set_url(request, side["protocol"].text + "://" + host + ":" + side["port"].text + encode_as_sent(side["url"].text));
  return request;
}

bool asks_for_events(const RequestHead& request) {
  const auto parameters = split_list(query_of(request.target), '&');
  return std::find(parameters.begin(), parameters.end(), "alt=sse") != parameters.end();
}

/// Each message is `>` or `<`, a byte count, a space, and that many bytes, of which the last is a line feed.
/// Gives nothing, and the place in `log`, where the counts do not fit.
std::optional<std::vector<Chunk>> read_messages(std::string_view& log) {
  std::vector<Chunk> messages;
  while (true) {
    log.remove_prefix(std::min(log.size(), log.find_first_not_of(" \t\r\n")));
    if (log.empty()) return messages;
    const std::size_t space = log.find(' ');
    if ((log[0] != '>' && log[0] != '<') || space == std::string_view::npos) return std::nullopt;
    const std::uint64_t size = parse_unsigned(log.substr(1, space - 1)).value_or(0);
    const std::string_view rest = log.substr(space + 1);
    // An editor may have dropped the file's last line feed.
    if (size == 0 || size - 1 > rest.size() || (size <= rest.size() && rest[size - 1] != '\n')) return std::nullopt;
    const std::string_view data = rest.substr(0, size - 1);
    messages.push_back({log[0] == '>' ? Direction::to_server : Direction::to_client,
                        is_utf8(data) ? Opcode::text : Opcode::binary, 0, std::string(data)});
    log = rest.substr(data.size());
  }
}

Entry from_test_server(const Json& item, ImportContext& context) {
  context.method = item["request"]["method"].text;
  context.named_url = item["request"]["url"].text;
  const Json& response = item["response"];
  if (!given(response["statusCode"])) throw BadEntry("it got no response");
  Entry entry{{request_of(item["request"])}};
  Interaction& interaction = entry.interaction;
  interaction.response = {static_cast<std::uint16_t>(read_count(response["statusCode"], 999)), "",
                          headers_in(response)};
  interaction.started_ns =
      parse_any_time(find_header(interaction.response.headers, "date").value_or("")).value_or(context.last_time_ns);
  tidy_heads(entry);
  check_heads(interaction);
  add_request_body(entry, source_of(joined(segments_of(item["request"]), "\n")));
  if (!response_has_body(interaction.request.method, interaction.response.status)) return entry;

  const auto segments = segments_of(response);
  Headers& headers = interaction.response.headers;
  if (is_event_stream(headers) || (asks_for_events(interaction.request) && !formats::format_of(headers).is_json)) {
    make_chunked(headers);
    for (const std::string& segment : segments) {
      entry.add({Direction::to_client, Opcode::data, 0, "data: " + segment + "\n\n"});
    }
  } else {
    if (segments.empty() && content_length(headers) > 0)
      entry.caveats.emplace_back("its response body is not in the file, and is left empty");
    add_response_body(entry, source_of(joined(segments, "\n")), 0);
  }
  return entry;
}

}  // namespace

const SourceFormat test_server_format{
    .name = "test-server",
    .places = {"interactions"},
    .recognises = [](const Json& item) { return given(item["request"]["serverAddress"]) || given(item["shaSum"]); },
    .read = from_test_server,
    .entry_keys =
        "shaSum request/method,url,request,headers,bodySegments,previousRequest,serverAddress,port,protocol "
        "response/statusCode,headers,bodySegments",
    .file_keys = "interactions,recordID"};

Entry from_websocket_log(std::string_view log, std::string_view url) {
  Entry entry;
  Interaction& interaction = entry.interaction;
  set_url(interaction.request, encode_as_sent(url));
  entry.unstated.client = entry.unstated.clock = true;
  tidy_heads(entry);
  make_websocket(interaction);

  const std::string converted = with_unix_line_ends(std::string(log));
  auto messages = read_messages(log);
  std::string_view rest = converted;
  if (!messages) messages = read_messages(rest);
  if (!messages) {
    const auto line = 1 + std::count(converted.data(), rest.data(), '\n');
    throw BadEntry("line " + std::to_string(line) +
                   " should start a message: > or <, its size in bytes with its line feed, a space and its bytes");
  }
  interaction.chunks = std::move(*messages);
  return entry;
}

}  // namespace ouli::interchange
