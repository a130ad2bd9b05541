// vcrpy's cassettes, in YAML or JSON: version 1, and the bare list from before it.
#include "src/interchange/cassette.hpp"
#include "src/interchange/header_lists.hpp"
#include "src/interchange/strict_json.hpp"

namespace ouli::interchange {
namespace {

/// Beside bytes, a client's stub may have left a pickled file object, or any other value of Python.
void read_python_body(const Json& body, CassetteEntry& cassette) {
  const Json& state = body["state"];
  if (!body.text.empty() || body.is(Json::Type::string) || !given(body) || given(body["string"])) {
    cassette.request_body = vcr_body(body);
  } else if (!state.items.empty() && state.items.front().is(Json::Type::string) && state.is(Json::Type::array)) {
    cassette.request_body = state.items.front().text;
  } else {
    cassette.entry.unstated.body = true;
    cassette.entry.caveats.emplace_back("its request body is a Python object, so any body matches");
  }
}

Entry from_vcrpy(const Json& item, ImportContext& context) {
  const Json& request = item["request"];
  const Json& response = item["response"];
  CassetteEntry cassette{.recorded_at = item["recorded_at"].text, .ignores_bodies = true};
  const std::string old_url =
      request["protocol"].text + "://" + request["host"].text + ':' + request["port"].text + request["path"].text;
  cassette.set_request(context, request["method"].text, given(request["uri"]) ? request["uri"].text : old_url);
  Interaction& interaction = cassette.entry.interaction;
  interaction.request.headers = listed_headers(request["headers"]);
  interaction.request.version = version_named(response["http_version"].text);
  read_python_body(request["body"], cassette);
  // Some projects' serializers keep JSON parsed, so that it can be read in a review.
  if (given(request["parsed_body"])) cassette.request_body = compact_json(request["parsed_body"]);

  // The stub for httpx had a layout of its own before version 6.
  cassette.set_status(given(response["status_code"]) ? response["status_code"] : response["status"]["code"],
                      response["status"]["message"].text);
  interaction.response.headers = listed_headers(response["headers"]);
  cassette.response_body = given(response["parsed_body"])
                               ? compact_json(response["parsed_body"])
                               : vcr_body(response[given(response["content"]) ? "content" : "body"]);
  return to_entry(std::move(cassette), context);
}

bool is_vcrpy_entry(const Json& item) {
  const Json& request = item["request"];
  const bool is_ruby = request["method"].text.starts_with(':');
  return !is_ruby &&
         (given(request["uri"]) || (given(request["protocol"]) && given(request["host"]) && given(request["path"])));
}

}  // namespace

const SourceFormat vcrpy_format{
    .name = "vcrpy",
    .places = {"interactions", "[]"},
    .recognises = is_vcrpy_entry,
    .read = from_vcrpy,
    .entry_keys =
        "recorded_at request/method,uri,protocol,host,port,path,headers,body,parsed_body "
        "response/status_code,headers,content,parsed_body,http_version,url response/status/code,message "
        "response/body/string,base64_string,encoding",
    .file_keys = "interactions,version,recorded_at,recorded_with"};

}  // namespace ouli::interchange
