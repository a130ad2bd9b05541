// The cassettes of Ruby's VCR, in YAML or JSON, and the list of structs that its version 1 wrote. Betamax and R's vcr
// use the same layout.
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "src/interchange/body_text.hpp"
#include "src/interchange/cassette.hpp"
#include "src/interchange/header_lists.hpp"
#include "src/interchange/strict_json.hpp"

namespace ouli::interchange {
namespace {

/// The keys of a struct may be written as symbols.
const Json& ruby_member(const Json& value, const std::string& name) {
  return given(value[name]) ? value[name] : value[':' + name];
}

/// A string is written in Unicode, beside the name of the encoding that it had.
std::string ruby_body(const Json& side) {
  const Json& body = ruby_member(side, "body");
  if (!body.is(Json::Type::object)) return body.text;
  if (!body["base64_string"].text.empty()) return body_in_base64(body["base64_string"]);
  const std::string& text = body["string"].text;
  const std::string encoding = to_lower(body["encoding"].text);
  if (encoding.empty() || encoding == "utf-8" || encoding.find("ascii") != std::string::npos || !is_token(encoding)) {
    return text;
  }
  return in_charset(text, encoding).value_or(text);
}

bool has_erb(std::string_view text) { return text.find("<%=") != std::string_view::npos; }

Entry from_ruby_vcr(const Json& item, ImportContext& context) {
  const Json& request = ruby_member(item, "request");
  const Json& response = ruby_member(item, "response");
  CassetteEntry cassette{.recorded_at = item["recorded_at"].text, .ignores_bodies = true};
  const std::string& method = ruby_member(request, "method").text;
  cassette.set_request(context, method.substr(method.starts_with(':') ? 1 : 0), ruby_member(request, "uri").text);
  if (has_erb(cassette.url)) refuse_feature("its URL is an ERB script");
  if (cassette.url.starts_with('/')) refuse_feature("its URL is a pattern");

  Interaction& interaction = cassette.entry.interaction;
  interaction.request.headers = listed_headers(ruby_member(request, "headers"));
  interaction.response.headers = listed_headers(ruby_member(response, "headers"));
  const Json& status = ruby_member(response, "status");
  const Json& code = given(status["status_code"]) ? status["status_code"] : ruby_member(status, "code");
  cassette.set_status(status.is(Json::Type::object) ? code : status, ruby_member(status, "message").text);
  cassette.request_body = ruby_body(request);
  cassette.response_body = ruby_body(response);
  if (has_erb(cassette.request_body) || has_erb(cassette.response_body)) {
    cassette.entry.caveats.emplace_back("a body holds an ERB script, which is kept as text and never run");
  }
  return to_entry(std::move(cassette), context);
}

}  // namespace

const SourceFormat ruby_vcr_format{
    .name = "vcr",
    .places = {"http_interactions", "[]"},
    .recognises = [](const Json& item) { return given(ruby_member(ruby_member(item, "request"), "uri")); },
    .read = from_ruby_vcr};

}  // namespace ouli::interchange
