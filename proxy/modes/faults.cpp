#include "modes/faults.hpp"

#include "base/http.hpp"
#include "modes/answer.hpp"

namespace ouli {
namespace {

Task<> send_status(Exchange& exchange, std::uint16_t status) {
  const std::string body =
      R"({"error":"fault","message":"a [[rule]] injected the status )" + std::to_string(status) + "\"}\n";
  Headers headers;
  set_header(headers, "Content-Type", "application/json");
  set_header(headers, "X-Ouli-Fault", "status");
  co_await send_answer(exchange, status, std::move(headers),
                       response_has_body("GET", status) ? body : std::string_view());
}

}  // namespace

const Rule* fault_rule(const Settings& settings, const RequestHead& request) {
  for (const Rule& rule : settings.rules) {
    if (rule.fault && rule.covers(request)) return &rule;
  }
  return nullptr;
}

Task<bool> inject_fault(Visit& visit, const Rule& rule, Playback& playback) {
  const Fault& fault = *rule.fault;
  const std::optional<std::size_t> index = playback.peek(visit.redacted(), *visit.fingerprint, visit.mode).index;
  if (!index) co_return false;
  if (fault.times != 0 && visit.session->count_try(rule, *visit.fingerprint) >= fault.times) co_return false;

  co_await keep_waiting(visit.exchange, fault.delay);
  const bool gave_up = fault.delay > Duration::zero() && visit.exchange.client_left();
  if (gave_up || fault.reset) {
    visit.note(Verdict::faulted, 0);
    visit.exchange.abort();
    co_return true;
  }
  if (fault.status != 0) {
    visit.note(Verdict::faulted, fault.status);
    co_await send_status(visit.exchange, fault.status);
    co_return true;
  }
  const storage::Summary summary = playback.recording().summary(*index);
  const bool is_plain = kind_of(visit.redacted()) == Kind::plain;
  if (!is_plain || !fault.cut_after || summary.response_bytes <= *fault.cut_after) co_return false;
  visit.note(Verdict::faulted, summary.status, index);
  co_await stream_answer(visit, playback.recording(), *index, fault.cut_after);
  co_return true;
}

}  // namespace ouli
