#include "proxy/replay/faults.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/json_writer.hpp"
#include "proxy/replay/player.hpp"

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

Task<FaultResult> inject_fault(RequestContext& context) {
  const Rule& rule = *context.rules.fault;
  const Fault& fault = *rule.fault;
  if (fault.times != 0 && context.sender->replay().count_try(rule, *context.fingerprint) >= fault.times) {
    co_return FaultResult();
  }
  co_await keep_waiting(context.exchange, fault.delay);
  const bool gave_up = fault.delay > Duration::zero() && context.exchange.client_left();
  if (gave_up || fault.reset) {
    context.note(Verdict::faulted, 0);
    context.exchange.abort();
  } else if (fault.status != 0) {
    context.note(Verdict::faulted, fault.status);
    co_await send_status(context.exchange, fault.status);
  }
  co_return FaultResult{gave_up || fault.reset || fault.status != 0, fault.cut_after};
}

}  // namespace ouli
