#include "proxy/replay/faults.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/json_writer.hpp"
#include "proxy/replay/fresh_values.hpp"
#include "proxy/replay/plain.hpp"
#include "proxy/replay/sender.hpp"

namespace ouli {
namespace {

Task<> send_status(Exchange& exchange, std::uint16_t status) {
  const std::string message = "a [[rule]] injected the status " + std::to_string(status);
  const std::string body = JsonObject().text("error", "fault").text("message", message).json() + '\n';
  Headers headers;
  set_header(headers, "Content-Type", "application/json");
  set_header(headers, "X-Ouli-Fault", "status");
  co_await send_answer(exchange, status, std::move(headers),
                       response_has_body("GET", status) ? body : std::string_view());
}

}  // namespace

bool is_fault_due(RequestContext& context) {
  const Rule* rule = context.rules.fault;
  if (rule == nullptr) return false;
  const std::uint64_t times = rule->fault->times;
  return times == 0 || context.sender->replay().count_try(*rule, *context.fingerprint) < times;
}

Task<bool> inject_fault_before_answer(RequestContext& context) {
  const Fault& fault = *context.rules.fault->fault;
  co_await keep_waiting(context.exchange, fault.delay);
  const bool gave_up = fault.delay > Duration::zero() && context.exchange.client_left();
  if (gave_up || fault.reset) {
    context.note(Verdict::faulted, 0);
    context.exchange.abort();
    co_return true;
  }
  if (fault.status != 0) {
    context.note(Verdict::faulted, fault.status);
    co_await send_status(context.exchange, fault.status);
    co_return true;
  }
  co_return false;
}

Task<bool> inject_fault(RequestContext& context, Playback& playback) {
  const std::optional<std::size_t> index = playback.peek(context.matched(), *context.fingerprint, context.mode).index;
  if (!index || !is_fault_due(context)) co_return false;
  const bool has_ended = co_await inject_fault_before_answer(context);
  if (has_ended) co_return true;
  const Fault& fault = *context.rules.fault->fault;
  const storage::Summary summary = playback.recording().summary(*index);
  const bool is_plain = context.kind == Kind::plain;
  if (!is_plain || !fault.cut_after || answer_bytes(context, playback, *index) <= *fault.cut_after) co_return false;
  context.note(Verdict::faulted, summary.status, index);
  add_bound_values(context, playback, *index, context.edits);
  co_await send_recorded(context, playback, *index, fault.cut_after);
  co_return true;
}

}  // namespace ouli
