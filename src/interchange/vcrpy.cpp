// vcrpy's cassettes, in YAML or JSON: version 1, and the bare list from before it.
#include "src/interchange/cassette.hpp"
#include "src/interchange/header_lists.hpp"
#include "src/interchange/strict_json.hpp"

namespace ouli::interchange {
namespace {

/// Beside bytes, a client's stub may have left a pickled file object, or any other value of Python.
void read_python_body(const Json& body, CassetteEntry& cassette) {
  const Json& state = body["state"];
  if (body.is(Json::Type::string) || !given(body)) {
    cassette.request_body = body.text;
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
  CassetteEntry cassette{.ignores_bodies = true};
  const std::string old_url =
      request["protocol"].text + "://" + request["host"].text + ':' + request["port"].text + request["path"].text;
  cassette.set_request(context, request["method"].text, given(request["uri"]) ? request["uri"].text : old_url);
  Interaction& interaction = cassette.entry.interaction;
  interaction.request.headers = listed_headers(request["headers"]);
  interaction.request.version = version_named(response["http_version"].text);
  read_python_body(request["body"], cassette);

  // The stub for httpx had a layout of its own before version 6.
  const bool is_httpx = given(response["status_code"]);
  cassette.set_status(is_httpx ? response["status_code"] : response["status"]["code"],
                      response["status"]["message"].text);
  interaction.response.headers = listed_headers(response["headers"]);
  const Json& body = is_httpx ? response["content"] : response["body"];
  if (given(body["base64_string"])) {
    cassette.response_body = body_in_base64(body["base64_string"]);
  } else {
    cassette.response_body = text_or_json(body.is(Json::Type::object) ? body["string"] : body);
  }
  return to_entry(std::move(cassette), context);
}

bool is_vcrpy_entry(const Json& item) {
  const Json& request = item["request"];
  const bool is_ruby = given(item["recorded_at"]) || request["method"].text.starts_with(':');
  return !is_ruby &&
         (given(request["uri"]) || (given(request["protocol"]) && given(request["host"]) && given(request["path"])));
}

}  // namespace

const SourceFormat vcrpy_format{
    .name = "vcrpy", .places = {"interactions", "[]"}, .recognises = is_vcrpy_entry, .read = from_vcrpy};

}  // namespace ouli::interchange
