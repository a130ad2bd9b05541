// WireMock's stub mappings: one in a file, or a list of them, with their bodies in __files.
#include <re2/re2.h>

#include <algorithm>

#include "proxy/base/text.hpp"
#include "src/interchange/body_text.hpp"
#include "src/interchange/cassette.hpp"
#include "src/interchange/header_lists.hpp"
#include "src/interchange/strict_json.hpp"
#include "src/interchange/time.hpp"
#include "src/interchange/url_text.hpp"

namespace ouli::interchange {
namespace {

constexpr std::string_view first_scenario_state = "Started";

[[noreturn]] void refuse_wiremock_pattern(const std::string& what, const Json& pattern) {
  const std::string kind = pattern.items.empty() ? "an empty" : json_string(pattern.items.front().key) + ", a";
  refuse_feature("its " + what + " is matched by " + kind + " pattern");
}

bool admits_anything(const Json& pattern) { return given(pattern["anything"]) || pattern["matches"].text == ".*"; }

/// Nothing where it is a pattern that admits other values too.
std::optional<Strings> wiremock_literals(const Json& pattern) {
  if (given(pattern["equalTo"])) return Strings{pattern["equalTo"].text};
  if (admits_anything(pattern)) return Strings();
  Strings values;
  for (const Json& one : (given(pattern["hasExactly"]) ? pattern["hasExactly"] : pattern["includes"]).items) {
    if (!given(one["equalTo"])) return std::nullopt;
    values.push_back(one["equalTo"].text);
  }
  return values.empty() ? std::nullopt : std::optional(values);
}

std::string wiremock_parameters(const Json& by_name, const std::string& place) {
  std::string text;
  for (const Json& pattern : by_name.items) {
    const std::optional<Strings> values = wiremock_literals(pattern);
    if (!values) refuse_wiremock_pattern(place + ' ' + json_string(pattern.key), pattern);
    for (const std::string& value : *values) append_parameter(text, pattern.key, value);
  }
  return text;
}

/// A variable without one value becomes a stand-in, which fits any one segment.
std::string filled_wiremock_template(const Json& request, Unstated& unstated) {
  std::string path = request["urlPathTemplate"].text;
  if (path.find('*') != path.npos) refuse_feature("its urlPathTemplate has a wildcard");
  for (std::size_t at = 0, end = 0; (end = path.find('}', at = path.find('{', at))) != path.npos;) {
    const std::string variable = path.substr(at, end + 1 - at);
    const Json& pattern = request["pathParameters"][variable.substr(1, variable.size() - 2)];
    const bool is_open = !given(pattern) || admits_anything(pattern);
    if (!is_open && !given(pattern["equalTo"]))
      refuse_wiremock_pattern("path parameter " + json_string(pattern.key), pattern);
    if (is_open && fits_on_a_line(variable)) unstated.placeholders.push_back(variable);
    const std::string value = is_open ? variable : percent_encoded(pattern["equalTo"].text);
    path.replace(at, variable.size(), value);
    at += value.size();
  }
  return path;
}

/// The text of a regular expression that has no operator. A dot is taken to mean itself.
std::string wiremock_plain_pattern(const Json& pattern) {
  static const RE2 plain(R"(\^?((?:[^\\^$|?*+()\[\]{}]|\\\W)*)\$?)");
  static const RE2 escape(R"(\\(.))");
  std::string text;
  if (!RE2::FullMatch(pattern.text, plain, &text)) refuse_feature("its " + pattern.key + " is a pattern");
  RE2::GlobalReplace(&text, escape, R"(\1)");
  return text;
}

std::string wiremock_url(const Json& request, Unstated& unstated) {
  std::string target =
      given(request["urlPattern"]) ? wiremock_plain_pattern(request["urlPattern"]) : request["url"].text;
  const std::string query = wiremock_parameters(request["queryParameters"], "query parameter");
  if (target.empty()) {
    target = given(request["urlPathPattern"]) ? wiremock_plain_pattern(request["urlPathPattern"])
             : given(request["urlPath"])      ? request["urlPath"].text
                                              : filled_wiremock_template(request, unstated);
    if (!target.empty() && !query.empty()) target += '?' + query;
    unstated.query = true;
  }
  if (target.empty()) refuse_feature("it answers any path");
  if (!given(request["host"])) return target;
  if (!given(request["host"]["equalTo"])) refuse_wiremock_pattern("host", request["host"]);
  unstated.scheme = !given(request["scheme"]);
  const std::string port = given(request["port"]) ? ':' + request["port"].text : "";
  return (unstated.scheme ? "http" : request["scheme"].text) + "://" + request["host"]["equalTo"].text + port + target;
}

void read_wiremock_body(const Json& request, CassetteEntry& cassette) {
  Unstated& unstated = cassette.entry.unstated;
  std::string& body = cassette.request_body;
  if (!request["multipartPatterns"].items.empty()) refuse_feature("its body is matched by multipartPatterns");
  body = wiremock_parameters(request["formParameters"], "form field");
  unstated.body = true;
  for (const Json& pattern : request["bodyPatterns"].items) {
    if (admits_anything(pattern)) continue;
    unstated.body = pattern["ignoreExtraElements"].text == "true" || pattern["jsonCompareMode"].text == "LENIENT";
    if (given(pattern["binaryEqualTo"])) {
      body = body_in_base64(pattern["binaryEqualTo"]);
    } else if (given(pattern["equalToJson"]) || given(pattern["equalToXml"])) {
      body = text_or_json(pattern["equalToJson"]) + pattern["equalToXml"].text;
      const auto has = [&](std::string_view mark) { return body.find(mark) != std::string::npos; };
      if (has("${json-unit.") || has("${xmlunit.")) refuse_feature("its body is matched with a pattern inside");
    } else if (given(pattern["equalTo"])) {
      body = pattern["equalTo"].text;
    } else {
      refuse_wiremock_pattern("body", pattern);
    }
  }
}

void read_wiremock_request(const Json& request, CassetteEntry& cassette, ImportContext& context) {
  Entry& entry = cassette.entry;
  const std::string method = given(request["method"]) ? request["method"].text : "ANY";
  std::string named;
  for (const Json& member : request.items) named += member.key.starts_with("url") ? member.text : "";
  cassette.set_request(context, method, named);
  if (given(request["customMatcher"])) refuse_feature("it is matched by a customMatcher, a script");
  entry.unstated.method = method == "ANY";
  cassette.set_request(context, entry.unstated.method ? "GET" : method, wiremock_url(request, entry.unstated));
  entry.unstated.headers = true;
  for (const Json& pattern : request["headers"].items) {
    const std::optional<Strings> values = wiremock_literals(pattern);
    if (!values) entry.caveats.push_back("the pattern for its header " + json_string(pattern.key) + " is left out");
    for (const std::string& value : values.value_or(Strings())) {
      add_header_lines(entry.interaction.request.headers, pattern.key, value);
    }
  }
  read_wiremock_body(request, cassette);
}

/// Beside the folder `mappings`, which may have folders in it.
std::filesystem::path wiremock_files(const std::filesystem::path& mapping) {
  const std::filesystem::path own =
      std::filesystem::absolute(mapping.empty() ? "." : mapping).lexically_normal().parent_path();
  for (std::filesystem::path folder = own; folder.has_relative_path(); folder = folder.parent_path()) {
    if (folder.filename() == "mappings") return folder.parent_path() / "__files";
  }
  return own / "__files";
}

void read_wiremock_response(const Json& response, CassetteEntry& cassette, const ImportContext& context) {
  Interaction& interaction = cassette.entry.interaction;
  if (given(response["proxyBaseUrl"])) refuse_feature("it passes requests on to a proxyBaseUrl");
  if (const std::string& fault = response["fault"].text; !fault.empty()) {
    if (fault != "EMPTY_RESPONSE" && fault != "CONNECTION_RESET_BY_PEER") refuse_feature("its fault sends bad bytes");
    return set_failure(interaction, fault == "EMPTY_RESPONSE" ? "close" : "reset");
  }
  cassette.set_status(given(response["status"]) ? response["status"] : Json::integer(200),
                      response["statusMessage"].text);
  Headers& headers = interaction.response.headers = listed_headers(response["headers"]);
  interaction.wait_ns = clamped_ns(response["fixedDelayMilliseconds"].number().value_or(0) * 1e6);
  if (given(response["bodyFileName"])) {
    cassette.response_file = context.body_file(wiremock_files(context.file), response["bodyFileName"].text);
  } else if (given(response["base64Body"])) {
    cassette.response_body = body_in_base64(response["base64Body"]);
  } else if (given(response["jsonBody"])) {
    cassette.response_body = compact_json(response["jsonBody"]);
  } else {
    const std::string& text = response["body"].text;
    cassette.response_body = charset_of(headers).empty() ? text : in_charset(text, charset_of(headers)).value_or(text);
  }
  for (const Json& transformer : response["transformers"].items) {
    if (transformer.text != "response-template") refuse_feature("its response is made by a transformer, a script");
    const std::string file = cassette.response_file ? short_bytes(cassette.response_file).value_or("") : "";
    if ((file + compact_json(response)).find("{{") != std::string::npos) refuse_feature("its response is a template");
  }
}

void read_wiremock_scenario(const Json& item, Unstated& unstated) {
  const std::string& scenario = item["scenarioName"].text;
  const auto named = [](const Json& state) { return state.text == first_scenario_state ? "" : state.text; };
  if (scenario.empty()) return;
  if (const Json& state = item["requiredScenarioState"]; given(state)) unstated.needs[scenario] = named(state);
  if (const Json& state = item["newScenarioState"]; given(state)) unstated.sets[scenario] = named(state);
}

Entry from_wiremock(const Json& item, ImportContext& context) {
  CassetteEntry cassette;
  read_wiremock_request(item["request"], cassette, context);
  read_wiremock_response(item["response"], cassette, context);
  read_wiremock_scenario(item, cassette.entry.unstated);
  // The recorder numbers its mappings from the last request down.
  cassette.entry.turn = -static_cast<std::int64_t>(clamped_ns(item["insertionIndex"].number().value_or(0)));
  return to_entry(std::move(cassette), context);
}

/// A line of JSONL has a whole URL, and none of the other keys.
bool is_wiremock_mapping(const Json& item) {
  const Json& request = item["request"];
  const auto is_own_key = [](const Json& member) { return member.key.starts_with("urlP"); };
  return given(item["response"]) && given(request) &&
         (given(item["uuid"]) || given(item["id"]) || std::ranges::any_of(request.items, is_own_key) ||
          (given(request["method"]) && request["url"].text.find("://") > request["url"].text.find('/') &&
           !given(item["chunks"])));
}

}  // namespace

const SourceFormat wiremock_format{
    .name = "wiremock",
    .places = {"{}", "mappings"},
    .recognises = is_wiremock_mapping,
    .read = from_wiremock,
    .spans_files = true,
    .entry_keys =
        "id,uuid,name,persistent,metadata,insertionIndex,scenarioName,requiredScenarioState,newScenarioState "
        "request/method,scheme,host,port,url,urlPath,urlPattern,urlPathPattern,urlPathTemplate,pathParameters "
        "request/queryParameters,headers,formParameters,bodyPatterns "
        "response/status,statusMessage,headers,body,jsonBody,base64Body,bodyFileName,fault,transformers "
        "response/fixedDelayMilliseconds,fromConfiguredStub",
    .file_keys = "mappings,meta"};

}  // namespace ouli::interchange
