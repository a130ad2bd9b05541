#include "proxy/control/routes.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/state/registry.hpp"
#include "proxy/state/test_workers.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/failure.hpp"

namespace ouli::control {
namespace {

JsonObject event_json(const Event& event) {
  JsonObject json;
  json.number("sequence", event.sequence)
      .text("time", iso_time(event.time_ns))
      .text("verdict", name_of(event.verdict))
      .text("recording", event.recording)
      .text("method", event.method)
      .text("url", event.url)
      .number("status", event.status)
      .number("index", event.index);
  if (!event.message.empty()) json.text("message", event.message);
  if (!event.details.empty()) json.raw("details", event.details);
  if (event.is_patched) json.flag("patched", true);
  if (event.tries > 0) json.number("tries", event.tries).number("first_try", event.first_try);
  if (event.interaction.started_ns != 0 || event.index) json.text("interaction", text_of(event.interaction));
  JsonArray bindings;
  for (const fresh::Binding& binding : event.bindings) bindings.add(json_of(binding).json());
  if (!event.bindings.empty()) json.raw("bindings", bindings.json());
  return json;
}

ApiResponse page_of_events(const ApiCall& call, const std::vector<Event>& events) {
  return Page::of(call, events.size(), [&](std::size_t position) { return event_json(events[position]); });
}

/// The Prometheus text format, version 0.0.4.
class Exposition {
 public:
  Exposition& family(std::string_view name, std::string_view type, std::string_view help) {
    name_ = "ouli_" + std::string(name);
    text_.append("# HELP ").append(name_).append(" ").append(help).append("\n");
    text_.append("# TYPE ").append(name_).append(" ").append(type).append("\n");
    return *this;
  }
  void sample(std::uint64_t value) { text_ += name_ + ' ' + std::to_string(value) + '\n'; }
  /// `word` needs no escape.
  void sample(std::string_view label, std::string_view word, std::uint64_t value) {
    text_.append(name_).append("{").append(label).append("=\"").append(word).append("\"} ");
    text_ += std::to_string(value) + '\n';
  }
  const std::string& text() const { return text_; }

 private:
  std::string name_;
  std::string text_;
};

}  // namespace

ApiResponse metrics(const ApiCall& call) {
  const Totals totals = call.service.engine.activity().totals();
  const Mode current_mode = call.service.engine.current().mode;
  Exposition out;

  out.family("requests_total", "counter", "Proxied requests, by what became of them.");
  const auto requests = [&](Verdict verdict, std::uint64_t count) { out.sample("verdict", name_of(verdict), count); };
  requests(Verdict::replayed, totals.hits - totals.repeats);
  requests(Verdict::repeated, totals.repeats);
  requests(Verdict::recorded, totals.recorded);
  requests(Verdict::forwarded, totals.forwarded);
  requests(Verdict::missed, totals.misses);
  requests(Verdict::failed, totals.failures);
  requests(Verdict::faulted, totals.faults);
  requests(Verdict::stubbed, totals.stubs);

  out.family("bindings_total", "counter", "Fresh values that were bound to recorded ones.").sample(totals.bindings);
  out.family("unrecorded_total", "counter", "Requests that should have been recorded and were not.")
      .sample(totals.unrecorded);
  out.family("refused_certificates_total", "counter", "TLS handshakes in which the client refused the certificate.")
      .sample(totals.refused_certificates);
  out.family("connections", "gauge", "Open client connections.").sample(totals.connections);
  out.family("start_time_seconds", "gauge", "When the proxy started, since the Unix epoch.")
      .sample(call.service.started_ns / ns_per_second);
  out.family("mode", "gauge", "1 for the current mode, 0 for the others.");
  for (const Mode mode : {Mode::record, Mode::replay, Mode::automatic}) {
    out.sample("mode", name_of(mode), mode == current_mode ? 1 : 0);
  }
  return answer_of("text/plain; version=0.0.4; charset=utf-8", out.text());
}

ApiResponse list_events(const ApiCall& call) {
  return page_of_events(call, call.service.engine.activity().events_after(call.number("after").value_or(0)));
}

ApiResponse list_misses(const ApiCall& call) {
  if (!call.service.engine.workers().any()) call.service.engine.registry().review_flows();
  return page_of_events(call, call.service.engine.activity().misses());
}

ApiResponse select_miss(const ApiCall& call) {
  Engine& engine = call.service.engine;
  const auto miss = engine.activity().missed_request(parse_unsigned(call.captures[0]).value_or(0));
  if (!miss) throw Refusal(404, Cause::bad_request, "no miss is kept under the number " + printable(call.captures[0]));
  std::shared_ptr<const storage::Recording> recording;
  try {
    if (!miss->event.recording.empty()) recording = engine.view(miss->event.recording);
  } catch (const Failure&) {
    recording = nullptr;  // A stub needs no recording.
  }
  const std::uint64_t limit = call.service.settings().limits.canonical_bytes;
  const stubs::Example example{{miss->head, decoded_body(miss->head.headers, miss->body.value_or(""), limit)},
                               miss->body.has_value(),
                               {whole_seconds(miss->event.time_ns)},
                               recording.get(),
                               recording ? recording->size() : 0};
  return answer_of(stubs::selection_for(engine.policy(), example));
}

}  // namespace ouli::control
