// The recordings of the Azure SDKs' test proxy, and of the .NET recorders whose layout it took.
#include <algorithm>
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "src/interchange/cassette.hpp"
#include "src/interchange/header_lists.hpp"
#include "src/interchange/strict_json.hpp"

namespace ouli::interchange {
namespace {

/// The proxy's own test, since that decides whether a string is the body or its base64.
bool is_text_to_azure(const Headers& headers) {
  const std::string type = to_lower(find_header(headers, "content-type").value_or(""));
  const auto has = [&](std::string_view part) { return type.find(part) != std::string::npos; };
  if (has("; charset=utf-8")) return true;
  if (has("vnd.docker.distribution.manifest.v") || has("vnd.oci.image.index.v")) return false;
  return type.starts_with("text/") || type.ends_with("json") || type.ends_with("xml") ||
         type.ends_with("-urlencoded") || type.starts_with("application/json") ||
         type.starts_with("application/x-www-form-urlencoded");
}

/// A list holds the lines of a text, or those of a multipart body with its binary parts in base64.
std::string azure_body(const Json& body, const Headers& headers, bool is_always_text) {
  constexpr std::string_view binary_mark = "b64:";
  const bool is_text = is_always_text || is_text_to_azure(headers);
  if (body.is(Json::Type::string) && !is_text) return from_base64(body.text).value_or(body.text);
  const auto is_line = [](const Json& item) { return item.is(Json::Type::string); };
  if (!body.is(Json::Type::array) || !std::ranges::all_of(body.items, is_line)) return text_or_json(body);
  std::string bytes;
  for (const Json& line : body.items) {
    const bool is_binary = !is_text && line.text.starts_with(binary_mark);
    bytes += is_binary ? body_in_base64(Json::string(line.text.substr(binary_mark.size()))) : line.text;
  }
  return bytes;
}

Entry from_azure(const Json& item, ImportContext& context) {
  CassetteEntry cassette{.own_placeholders = {"Sanitized", "00000000-0000-0000-0000-000000000000"}};
  cassette.set_request(context, item["RequestMethod"].text, item["RequestUri"].text);
  cassette.set_status(item["StatusCode"]);
  Interaction& interaction = cassette.entry.interaction;
  interaction.request.headers = listed_headers(item["RequestHeaders"]);
  interaction.response.headers = listed_headers(item["ResponseHeaders"]);
  const bool is_oldest_layout = given(item["EncodedRequestUri"]);
  cassette.request_body = azure_body(item["RequestBody"], interaction.request.headers, is_oldest_layout);
  cassette.response_body = azure_body(item["ResponseBody"], interaction.response.headers, is_oldest_layout);
  // A test may have the proxy leave request bodies out, or put one word in their place.
  if (cassette.request_body == "Sanitized") cassette.request_body.clear();
  cassette.entry.unstated.body = cassette.request_body.empty() && !item["RequestBody"].is(Json::Type::array) &&
                                 !is_safe_method(interaction.request.method) &&
                                 content_length(interaction.request.headers) != 0;
  cassette.ignores_bodies = is_oldest_layout;
  return to_entry(std::move(cassette), context);
}

}  // namespace

const SourceFormat azure_format{.name = "azure",
                                .places = {"Entries"},
                                .recognises = [](const Json& item) { return given(item["RequestUri"]); },
                                .read = from_azure,
                                .entry_keys =
                                    "RequestUri,EncodedRequestUri,RequestMethod,RequestHeaders,RequestBody,StatusCode "
                                    "ResponseHeaders,ResponseBody",
                                .file_keys = "Entries"};

}  // namespace ouli::interchange
