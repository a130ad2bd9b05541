#include "proxy/control/routes.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/state/registry.hpp"
#include "proxy/state/test_workers.hpp"

namespace ouli::control {
namespace {

Refusal bad_switch(const std::string& problem) {
  return {400, Cause::bad_request,
          problem + R"(; send {"mode": "record|replay|auto", "name": "NAME"}, either or both)"};
}

Engine::Current changed_by(const ApiCall& call, Engine::Current current) {
  const auto change = call.members();
  if (!change) throw bad_switch("the body is not a JSON object");
  if (change->empty()) throw bad_switch("the body changes nothing");
  for (const auto& [key, value] : *change) {
    if (key != "mode" && key != "name") throw bad_switch("the key " + json_string(key) + " is not known");
    const std::string text = string_in(value);
    if (text.empty()) throw bad_switch(json_string(key) + " must be a string that is not empty");
    if (key == "name") {
      current.name = text;
    } else if (const auto mode = mode_named(text)) {
      current.mode = *mode;
    } else {
      throw bad_switch("the mode " + json_string(text) + " is not known");
    }
  }
  return current;
}

/// So that a mistyped name is not taken for a success. The current recording counts before its first request.
void require_recording(const ApiCall& call, const std::string& name) {
  Engine& engine = call.service.engine;
  if (name == engine.current().name || exists(recording_file(call.service.settings().dir, name))) return;
  RecordingState& state = engine.registry().state(name);
  if (state.added_rules().empty() && !state.received().was_used()) engine.view(name);
}

JsonObject totals_json(const Totals& totals) {
  return JsonObject()
      .number("requests", totals.requests())
      .number("events", totals.events)
      .number("hits", totals.hits)
      .number("repeats", totals.repeats)
      .number("recorded", totals.recorded)
      .number("forwarded", totals.forwarded)
      .number("misses", totals.misses)
      .number("failures", totals.failures)
      .number("faults", totals.faults)
      .number("stubs", totals.stubs)
      .number("unrecorded", totals.unrecorded)
      .number("refused_certificates", totals.refused_certificates)
      .number("connections", totals.connections);
}

}  // namespace

ApiResponse health(const ApiCall&) { return answer_of(JsonObject().text("status", "ok")); }

ApiResponse ca_certificate(const ApiCall& call) {
  call.require_proxy();
  return answer_of("application/x-pem-file", call.service.ca_pem);
}

ApiResponse status(const ApiCall& call) {
  const Service& service = call.service;
  const Engine::Current current = service.engine.current();
  // The inspector asks for the misses once their number changes. A plugin hears of its own at the end of each test.
  if (!service.engine.workers().any()) service.engine.registry().review_flows();
  return answer_of(JsonObject()
                       .text("version", OULI_VERSION)
                       .text("started", iso_time(service.started_ns))
                       .flag("proxy", service.has_proxy)
                       .text("mode", name_of(current.mode))
                       .flag("learns", service.settings().learns)
                       .text("name", current.name)
                       .text("dir", service.settings().dir)
                       .text("order", service.settings().order == Order::strict ? "strict" : "relaxed")
                       .raw("totals", totals_json(service.engine.activity().totals()).json()));
}

ApiResponse switch_current(const ApiCall& call) {
  call.require_proxy();
  const std::lock_guard lock(call.service.switching);
  const Engine::Current next = changed_by(call, call.service.engine.current());
  call.service.engine.switch_to(next);
  return answer_of(JsonObject().text("mode", name_of(next.mode)).text("name", next.name));
}

ApiResponse rewind_recording(const ApiCall& call) {
  call.require_proxy();
  const std::string& name = call.captures[0];
  require_recording(call, name);
  call.service.engine.rewind(name);
  return answer_of(JsonObject().text("name", name));
}

ApiResponse seal_recording(const ApiCall& call) {
  call.require_proxy();
  const std::string& name = call.captures[0];
  const bool was_open = call.service.engine.seal(name);
  if (!was_open) require_recording(call, name);
  return answer_of(JsonObject().text("name", name).flag("was_open", was_open));
}

}  // namespace ouli::control
