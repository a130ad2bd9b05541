// The definitions that nock.back and nock's recorder write as JSON.
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"
#include "src/interchange/body_text.hpp"
#include "src/interchange/cassette.hpp"
#include "src/interchange/header_lists.hpp"
#include "src/interchange/strict_json.hpp"

namespace ouli::interchange {
namespace {

/// nock writes in hex what is not UTF-8, and marks that only for a response, and only since version 11.
std::optional<std::string> binary_in_hex(const Json& body) {
  const auto bytes = body.is(Json::Type::string) ? bytes_in_hex(body.text) : std::nullopt;
  return bytes && !is_utf8(*bytes) ? bytes : std::nullopt;
}

/// A coded body is a list of its pieces, in hex.
std::optional<std::string> coded_pieces(const Json& body, const Headers& headers) {
  if (!body.is(Json::Type::array) || !find_header(headers, "content-encoding")) return std::nullopt;
  std::string bytes;
  for (const Json& piece : body.items) {
    const auto decoded = piece.is(Json::Type::string) ? bytes_in_hex(piece.text) : std::nullopt;
    if (!decoded) return std::nullopt;
    bytes += *decoded;
  }
  return bytes;
}

std::string nock_response_body(const Json& item, const Headers& headers) {
  const Json& body = item["response"];
  if (auto bytes = coded_pieces(body, headers)) return std::move(*bytes);
  const std::optional<std::uint64_t> length = content_length(headers);
  if (item["responseIsBinary"].text == "true") {
    if (auto bytes = bytes_in_hex(body.text)) return std::move(*bytes);
    throw BadEntry("its body is marked as binary but is not hex");
  }
  if (auto bytes = given(item["responseIsBinary"]) ? std::nullopt : binary_in_hex(body)) {
    if (length ? length == bytes->size() : !formats::format_of(headers).is_text) return std::move(*bytes);
  }
  // What parses as JSON is stored parsed, also a lone string or null.
  const std::string quoted = compact_json(body);
  const bool was_json = length ? length == quoted.size()
                               : formats::format_of(headers).is_json && !body.text.empty() && !parse_json(body.text);
  return was_json ? quoted : text_or_json(body);
}

void read_nock_request_body(const Json& item, CassetteEntry& cassette) {
  const Json& body = item["body"];
  Unstated& unstated = cassette.entry.unstated;
  unstated.body = !given(body) || body.text == "*";
  if (unstated.body) return;
  const std::optional<std::string> bytes = binary_in_hex(body);
  cassette.request_body = bytes ? *bytes : text_or_json(body);
  // It may as well have been those digits as text.
  unstated.body_was_ignored = bytes.has_value();
}

Entry from_nock(const Json& item, ImportContext& context) {
  CassetteEntry cassette;
  std::string scope = item["scope"].text;
  if (scope.ends_with('/')) scope.pop_back();
  if (given(item["port"]) && scope.rfind(':') == scope.find(':')) scope += ':' + item["port"].text;
  cassette.set_request(context, item["method"].text, scope + item["path"].text);
  if (!item["path"].is(Json::Type::string) || scope.find("://") == std::string::npos) {
    refuse_feature("its scope or path is a pattern");
  }
  // The oldest layout has the status as `reply`, and the headers as a mapping.
  const Json& status = given(item["reply"]) ? item["reply"] : item["status"];
  cassette.set_status(given(status) ? status : Json::integer(200));
  Interaction& interaction = cassette.entry.interaction;
  interaction.request.headers = listed_headers(item["reqheaders"]);
  interaction.response.headers = listed_headers(given(item["rawHeaders"]) ? item["rawHeaders"] : item["headers"]);
  cassette.entry.unstated.headers = true;
  read_nock_request_body(item, cassette);
  cassette.response_body = nock_response_body(item, interaction.response.headers);
  const bool is_structured = item["response"].is(Json::Type::object) || item["response"].is(Json::Type::array);
  if (is_structured && !find_header(interaction.response.headers, "content-type")) {
    interaction.response.headers.push_back({"Content-Type", "application/json"});
  }
  return to_entry(std::move(cassette), context);
}

}  // namespace

const SourceFormat nock_format{
    .name = "nock",
    .places = {"[]"},
    .recognises = [](const Json& item) { return given(item["scope"]) && given(item["path"]); },
    .read = from_nock,
    .entry_keys = "scope,port,method,path,body,reqheaders,status,reply,response,responseIsBinary,headers,rawHeaders"};

}  // namespace ouli::interchange
