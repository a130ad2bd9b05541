
#include "proxy/base/http.hpp"
#include "proxy/base/selectors.hpp"
#include "proxy/control/excerpt.hpp"
#include "proxy/control/routes.hpp"
#include "proxy/control/text_search.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/state/registry.hpp"
#include "proxy/stubs/json_fields.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::control {
namespace {

RecordingState& named_state(const ApiCall& call) {
  call.require_proxy();
  return call.service.engine.registry().state(call.captures[0]);
}

JsonObject added_rule_json(const AddedRule& added) {
  return JsonObject().number("id", added.id).raw("rule", added.json);
}

ApiResponse removed_answer(std::size_t count) { return answer_of(JsonObject().number("removed", count)); }

/// The filters that select as a rule does.
Rule request_filter(const ApiCall& call) {
  Rule filter;
  for (const auto& [name, value] : urlencoded_pairs(call.query)) {
    const std::string key = name.substr(name.find('.') + 1);
    if (name == "method") {
      filter.method = value;
    } else if (name == "host") {
      filter.host = value;
    } else if (name == "path") {
      filter.path = value;
    } else if (name == "json" && formats::is_json(value, call.service.settings().limits.json_depth)) {
      filter.json = value;
    } else if (name == "json") {
      throw Refusal(400, Cause::bad_request, R"(json takes percent-encoded JSON, such as {"plan":"free"})");
    } else if (name.starts_with("query.")) {
      filter.query.push_back({key, value});
    } else if (name.starts_with("header.") || name.starts_with("headers.")) {
      filter.headers.push_back({key, value});
    } else if (name != "contains" && name != "after" && name != "offset" && name != "limit") {
      // A mistyped filter must not let a test's assertion pass.
      throw Refusal(400, Cause::bad_request,
                    "the filter " + json_string(name) +
                        " is not known; use method, host, path, query.NAME, header.NAME, json, contains or after");
    }
  }
  return filter;
}

Excerpt body_of(const ApiCall& call, const ReceivedRequest& request) {
  Excerpt body(ReceivedRequests::most_body_bytes);
  Decoding(request.head.headers, call.service.settings().limits.decoded_bytes).write(request.body, body);
  if (!request.body_is_whole) body.mark_truncated();
  return body;
}

}  // namespace

ApiResponse add_rule(const ApiCall& call) {
  RecordingState& state = named_state(call);
  const auto added = std::make_shared<AddedRule>(AddedRule{0, call.service.read_rule(call.body), call.body});
  // A rule that was removed may have had the same address.
  state.replay().forget_tries(added->rule);
  if (state.added_rules().add(added)) return answer_of(added_rule_json(*added));
  throw Refusal(409, Cause::limit, "a recording takes " + std::to_string(AddedRules::most) + " rules; remove some");
}

ApiResponse list_rules(const ApiCall& call) {
  const AddedRules::List rules = named_state(call).added_rules().list();
  return Page::of(call, rules.size(), [&](std::size_t position) { return added_rule_json(*rules[position]); });
}

ApiResponse remove_rules(const ApiCall& call) { return removed_answer(named_state(call).added_rules().remove({})); }

ApiResponse remove_rule(const ApiCall& call) {
  if (named_state(call).added_rules().remove(parse_unsigned(call.captures[1]).value_or(0)) > 0)
    return removed_answer(1);
  throw Refusal(404, Cause::bad_request,
                "the recording " + json_string(call.captures[0]) + " has no rule " + printable(call.captures[1]));
}

ApiResponse list_requests(const ApiCall& call) {
  const Rule filter = request_filter(call);
  const TextSearch wanted(call.text("contains").value_or(""));
  auto [requests, dropped] = named_state(call).received().after(call.number("after").value_or(0));
  std::erase_if(requests, [&](const ReceivedRequest& request) {
    if (!filter.covers(request.head)) return true;
    if (wanted.is_empty() && filter.json.empty()) return false;
    const Excerpt excerpt = body_of(call, request);
    const std::string_view body = excerpt.bytes();
    const std::string all = url_of(request.head) + '\n' + fields_text(request.head.headers).append(body);
    if (!wanted.is_in(all)) return true;
    if (filter.json.empty()) return false;
    return !formats::is_json(body, call.service.settings().limits.json_depth) || !stubs::has_fields(body, filter.json);
  });
  Page page(call);
  while (page.position() < requests.size() && !page.full()) {
    const ReceivedRequest& request = requests[page.position()];
    page.add(JsonObject()
                 .number("sequence", request.sequence)
                 .text("time", iso_time(request.time_ns))
                 .text("method", request.head.method)
                 .text("url", url_of(request.head))
                 .raw("headers", headers_json(request.head.headers))
                 .raw("body", body_of(call, request).json().json()));
  }
  return answer_of(page.json(requests.size()).number("dropped", dropped));
}

ApiResponse forget_requests(const ApiCall& call) {
  return removed_answer(named_state(call).received().clear(call.service.engine.activity().received_bytes, true));
}

}  // namespace ouli::control
