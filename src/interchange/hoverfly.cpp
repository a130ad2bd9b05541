// Hoverfly's simulations, from the records of its first releases to schema 5.
#include <algorithm>
#include "proxy/base/text.hpp"
#include "src/interchange/cassette.hpp"
#include "src/interchange/header_lists.hpp"
#include "src/interchange/strict_json.hpp"
#include "src/interchange/time.hpp"
#include "src/interchange/url_text.hpp"

namespace ouli::interchange {
namespace {

struct HoverflyMatcher {
  std::string kind;  ///< as schema 5 names it, in lower case
  const Json* value = nullptr;

  bool fits_anything() const {
    return (kind == "glob" && value->text == "*") || (kind == "regex" && value->text == ".*");
  }
  bool is_literal() const {
    if (kind == "glob") return value->text.find('*') == std::string::npos;
    return kind == "exact" || kind == "json" || kind == "xml" || kind == "array";
  }
};

/// A field is a string in schema 1, a mapping such as `{"exactMatch": ...}` up to 4, and then a list.
std::vector<HoverflyMatcher> matchers_in(const Json& field) {
  if (field.is(Json::Type::string)) return {{field.text == "*" ? "glob" : "exact", &field}};
  std::vector<HoverflyMatcher> matchers;
  for (const Json& item : field.items) {
    if (item.key.ends_with("Match")) {
      if (given(item)) matchers.push_back({to_lower(item.key.substr(0, item.key.size() - 5)), &item});
    } else if (item.is(Json::Type::string)) {
      matchers.push_back({item.text.find('*') == std::string::npos ? "exact" : "glob", &item});
    } else {
      const std::string kind = given(item["doMatch"]) ? "chained" : to_lower(item["matcher"].text);
      matchers.push_back({kind.empty() ? "exact" : kind, &item["value"]});
    }
  }
  return matchers;
}

/// The one value that a field admits; null where it admits all.
const Json* literal_in(const Json& field, const std::string& name) {
  const Json* literal = nullptr;
  for (const HoverflyMatcher& matcher : matchers_in(field)) {
    if (matcher.is_literal()) {
      literal = matcher.value;
    } else if (!matcher.fits_anything()) {
      refuse_feature("its " + name + " is matched by a " + printable(matcher.kind.substr(0, 20)) + " pattern");
    }
  }
  return literal;
}

/// Several values of one name are a list. Older schemas join them by semicolons, which one value may hold as well.
std::string hoverfly_parameters(const Json& by_name, const std::string& place) {
  std::string text;
  for (const Json& field : by_name.items) {
    const Json* value = literal_in(field, place + ' ' + json_string(field.key));
    if (value == nullptr) continue;
    for (const Json& item : value->items) append_parameter(text, field.key, item.text);
    if (!value->is(Json::Type::array)) append_parameter(text, field.key, value->text);
  }
  return text;
}

std::string hoverfly_query(const Json& request, Unstated& unstated) {
  const Json& query = request["query"];
  const bool is_by_name = query.is(Json::Type::object) &&
                          std::ranges::all_of(query.items, [](const Json& one) { return one.is(Json::Type::array); });
  if (const Json* whole = literal_in(is_by_name || !given(query) ? request["deprecatedQuery"] : query, "query")) {
    return whole->text;
  }
  const Json& by_name = is_by_name ? query : request["queriesWithMatchers"];
  // Only an empty mapping forbids parameters that it does not name.
  unstated.query = !is_by_name || !query.items.empty();
  std::string parameters = hoverfly_parameters(by_name, "query parameter");
  unstated.joined_query = parameters.find("%3B") != std::string::npos;
  return parameters;
}

std::string hoverfly_url(const Json& request, Unstated& unstated) {
  const Json* path = literal_in(request["path"], "path");
  if (path == nullptr) refuse_feature("it answers any path");
  const std::string query = hoverfly_query(request, unstated);
  std::string target =
      (path->text.starts_with('/') ? "" : "/") + encode_path(path->text) + (query.empty() ? "" : '?' + query);
  const Json* host = literal_in(request["destination"], "destination");
  if (host == nullptr || host->text.empty()) return target;
  const Json* scheme = literal_in(request["scheme"], "scheme");
  unstated.scheme = scheme == nullptr || scheme->text.empty();
  return (unstated.scheme ? "http" : scheme->text) + "://" + host->text + target;
}

void read_hoverfly_body(const Json& field, CassetteEntry& cassette) {
  Unstated& unstated = cassette.entry.unstated;
  for (const HoverflyMatcher& matcher : matchers_in(field)) {
    if (matcher.kind != "form" && matcher.kind != "jsonpartial") continue;
    cassette.request_body =
        matcher.kind == "form" ? hoverfly_parameters(*matcher.value, "form field") : text_or_json(*matcher.value);
    unstated.body = true;
    return;
  }
  const Json* body = literal_in(field, "body");
  unstated.body = body == nullptr;
  if (body != nullptr) cassette.request_body = text_or_json(*body);
}

void read_hoverfly_headers(const Json& by_name, Entry& entry) {
  for (const Json& field : by_name.items) {
    for (const HoverflyMatcher& matcher : matchers_in(field)) {
      if (matcher.is_literal()) {
        add_header_values(entry.interaction.request.headers, field.key, *matcher.value);
      } else if (!matcher.fits_anything()) {
        entry.caveats.push_back("the pattern for its header " + json_string(field.key) + " is left out");
      }
    }
  }
}

void read_hoverfly_response(const Json& response, CassetteEntry& cassette, const ImportContext& context) {
  Entry& entry = cassette.entry;
  cassette.set_status(response["status"]);
  entry.interaction.response.headers = listed_headers(response["headers"]);
  entry.interaction.wait_ns = clamped_ns(response["fixedDelay"].number().value_or(0) * 1e6);
  if (response["templated"].text == "true" &&
      (given(response["bodyFile"]) || compact_json(response).find("{{") != std::string::npos)) {
    refuse_feature("its response is a template");
  }
  const Json& body = response["body"];
  cassette.response_body = response["encodedBody"].text == "true" ? body_in_base64(body) : body.text;
  if (body.text.empty() && !response["bodyFile"].text.empty()) {
    cassette.response_file = context.body_file(context.file.parent_path(), response["bodyFile"].text);
  }
}

void read_hoverfly_states(const Json& item, Unstated& unstated) {
  const auto named = [](const Json& state) {
    const bool is_first = state.key.find("sequence:") != std::string::npos && state.text == "1";
    return std::pair(state.key, is_first ? "" : state.text);
  };
  for (const Json& state : item["request"]["requiresState"].items) unstated.needs.insert(named(state));
  for (const Json& name : item["response"]["removesState"].items) unstated.sets.emplace(name.text, "");
  for (const Json& state : item["response"]["transitionsState"].items) unstated.sets.insert(named(state));
}

Entry from_hoverfly(const Json& item, ImportContext& context) {
  const Json& request = item["request"];
  CassetteEntry cassette;
  Unstated& unstated = cassette.entry.unstated;
  const auto first_value = [&](const char* name) {
    const std::vector<HoverflyMatcher> matchers = matchers_in(request[name]);
    return matchers.empty() ? "" : matchers.front().value->text;
  };
  cassette.set_request(context, first_value("method"), first_value("destination") + first_value("path"));
  const Json* method = literal_in(request["method"], "method");
  unstated.method = method == nullptr || method->text.empty();
  cassette.set_request(context, unstated.method ? "GET" : method->text, hoverfly_url(request, unstated));
  unstated.headers = true;
  for (const char* name : {"headers", "headersWithMatchers"}) read_hoverfly_headers(request[name], cassette.entry);
  read_hoverfly_body(request["body"], cassette);
  read_hoverfly_states(item, unstated);
  read_hoverfly_response(item["response"], cassette, context);
  return to_entry(std::move(cassette), context);
}

}  // namespace

const SourceFormat hoverfly_format{
    .name = "hoverfly",
    .places = {"data/pairs", "data"},
    .recognises = [](const Json& item) { return given(item["request"]) && given(item["response"]); },
    .read = from_hoverfly,
    .entry_keys =
        "labels request/method,scheme,destination,path,query,deprecatedQuery,queriesWithMatchers,headers "
        "request/headersWithMatchers,body,requiresState,requestType "
        "response/status,headers,body,bodyFile,encodedBody,templated,fixedDelay,transitionsState,removesState",
    .file_keys = "meta data/pairs"};

}  // namespace ouli::interchange
