#include <algorithm>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/failure_names.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "src/interchange/har.hpp"
#include "src/interchange/jsonl.hpp"
#include "src/interchange/url_text.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::interchange {
namespace {

Json size_json(std::size_t size) { return Json::integer(static_cast<std::int64_t>(size)); }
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
  for (const Header& header : headers) list.items.push_back(named_value(header.name, header.value));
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

/// The body, or the messages of a gRPC call one after the other.
std::string payload_of(const Interaction& interaction, Direction direction) {
  std::string payload = body_of(interaction, direction);
  for (const Chunk& chunk : interaction.chunks) {
    if (chunk.direction == direction && chunk.opcode == Opcode::message) payload += chunk.data;
  }
  return payload;
}

/// Adds the members that `content` and `postData` share, and gives the decoded size. HAR 1.2 has no way to mark a
/// request body as base64, so `encoding_key` is then an extension.
std::size_t add_text(Json& holder, const Headers& headers, const std::string& sent, const char* encoding_key,
                     const Limits& limits) {
  const std::string coding = sent.empty() ? "" : content_coding(headers);
  const auto decoded = coding.empty() ? std::nullopt : decode_body(coding, sent, limits.decoded_bytes);
  const std::string& body = decoded ? *decoded : sent;
  const bool as_text = is_utf8(body) && body.find('\0') == std::string::npos;
  holder.add("mimeType", find_header(headers, "content-type").value_or(""));
  holder.add("text", Json::string(as_text ? body : to_base64(body)));
  if (!as_text) holder.add(encoding_key, "base64");
  if (!coding.empty() && !decoded) holder.add("_undecoded", Json::boolean(true));
  return body.size();
}

Json har_request(const Interaction& interaction, const Limits& limits) {
  const RequestHead& request = interaction.request;
  RequestHead valid = request;
  valid.target = (request.target.starts_with('/') ? "" : "/") + encode_strictly(request.target);
  if (kind_of(request) == Kind::websocket) valid.scheme.replace(0, 4, "ws");
  const std::string sent = payload_of(interaction, Direction::to_server);

  Json json = Json::object();
  json.add("method", request.method).add("url", valid.scheme + "://" + authority_of(request) + valid.target);
  if (valid.target != request.target && is_utf8(request.target)) json.add("_target", request.target);
  json.add("httpVersion", spelling(version_names, request.version));
  json.add("cookies", har_cookies(request.headers, "cookie")).add("headers", har_headers(request.headers));
  json.add("queryString", query_json(request.target));
  if (!sent.empty()) {
    Json post = Json::object();
    add_text(post, request.headers, sent, "_encoding", limits);
    json.add("postData", std::move(post));
  }
  json.add("headersSize", Json::integer(-1)).add("bodySize", size_json(sent.size()));
  return json;
}

Json har_response(const Interaction& interaction, const Limits& limits) {
  const ResponseHead& response = interaction.response;
  const std::string sent = payload_of(interaction, Direction::to_client);
  Json content = Json::object();
  const std::size_t size = add_text(content, response.headers, sent, "encoding", limits);
  content.add("size", size_json(size));
  if (size > sent.size()) content.add("compression", size_json(size - sent.size()));

  Json json = Json::object();
  json.add("status", Json::integer(response.status)).add("statusText", response.reason);
  json.add("httpVersion", spelling(version_names, interaction.request.version));
  json.add("cookies", har_cookies(response.headers, "set-cookie")).add("headers", har_headers(response.headers));
  json.add("content", std::move(content)).add("redirectURL", find_header(response.headers, "location").value_or(""));
  json.add("headersSize", Json::integer(-1)).add("bodySize", size_json(sent.size()));
  for (const Chunk& chunk : interaction.chunks) {
    if (chunk.opcode != Opcode::trailers || chunk.direction != Direction::to_client) continue;
    json.add("_trailers", har_headers(fields_from_text(chunk.data)));
  }
  if (interaction.outcome != Outcome::complete) json.add("_outcome", spelling(outcome_names, interaction.outcome));
  const std::string failure = failure_name(response.status, interaction.outcome, interaction.cut);
  if (!failure.empty()) json.add("_failure", failure);
  if (response.status == 0) json.add("_error", describe_ending(0, interaction.outcome, interaction.cut));
  return json;
}

Json messages_json(const Interaction& interaction) {
  Json list = Json::array();
  for (const Chunk& chunk : interaction.chunks) {
    if (chunk.opcode != Opcode::text && chunk.opcode != Opcode::binary && chunk.opcode != Opcode::close) continue;
    Json message = Json::object();
    message.add("type", chunk.direction == Direction::to_server ? "send" : "receive");
    message.add("time", Json::decimal(static_cast<double>(interaction.started_ns + chunk.offset_ns) / 1e9));
    message.add("opcode", Json::integer(static_cast<int>(chunk.opcode)));
    message.add("data", Json::string(chunk.opcode == Opcode::text ? chunk.data : to_base64(chunk.data)));
    list.items.push_back(std::move(message));
  }
  return list;
}

}  // namespace

Json har_entry(const Interaction& interaction, const Limits& limits) {
  const std::uint64_t wait = interaction.wait_ns;
  const std::uint64_t total = std::max(wait, interaction.chunks.empty() ? 0 : interaction.chunks.back().offset_ns);
  Json timings = Json::object();
  timings.add("send", Json::integer(0)).add("wait", milliseconds(wait)).add("receive", milliseconds(total - wait));

  Json entry = Json::object();
  entry.add("startedDateTime", iso_time(interaction.started_ns)).add("time", milliseconds(total));
  entry.add("request", har_request(interaction, limits)).add("response", har_response(interaction, limits));
  entry.add("cache", Json::object()).add("timings", std::move(timings));
  if (interaction.response.status == 101) {
    entry.add("_resourceType", "websocket").add("_webSocketMessages", messages_json(interaction));
  }
  return entry;
}

}  // namespace ouli::interchange
