// The cassettes of Ruby's VCR, in YAML or JSON, and the list of structs that its version 1 wrote. Betamax and R's vcr
// use the same layout.
#include "src/interchange/cassette.hpp"
#include "src/interchange/header_lists.hpp"
#include "src/interchange/strict_json.hpp"

namespace ouli::interchange {
namespace {

/// The keys of a struct may be written as symbols.
const Json& ruby_member(const Json& value, const std::string& name) {
  return given(value[name]) ? value[name] : value[':' + name];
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
  // Betamax once had only the code.
  const Json& status = given(response["status_code"]) ? response["status_code"] : ruby_member(response, "status");
  const Json& code = given(status["status_code"]) ? status["status_code"] : ruby_member(status, "code");
  cassette.set_status(status.is(Json::Type::object) ? code : status, ruby_member(status, "message").text);
  try {
    cassette.request_body = vcr_body(ruby_member(request, "body"));
  } catch (const BadEntry&) {
    cassette.entry.unstated.body = true;
    cassette.entry.caveats.emplace_back("its request body is marked as base64 but is not, so any body matches");
  }
  cassette.response_body = vcr_body(ruby_member(response, "body"));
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
    .read = from_ruby_vcr,
    .entry_keys =
        "recorded_at,recorded_with request/method,uri,headers request/body/string,base64_string,encoding "
        "response/status_code,headers,http_version,url,adapter_metadata "
        "response/status/code,status_code,message,explanation response/body/string,base64_string,encoding",
    .file_keys = "http_interactions,recorded_with"};

}  // namespace ouli::interchange
