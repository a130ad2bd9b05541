#include "proxy/replay/stub.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/replay/faults.hpp"
#include "proxy/stubs/render.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

/// An HTTP/2 client may wait for the answer before it ends its request.
constexpr Duration pause_of_a_waiting_client = std::chrono::milliseconds(500);

/// The last of a list is given from then on.
const Stub& stub_in_turn(RequestContext& context, bool uses_it_up) {
  const Rule& rule = *context.rules.stub;
  if (rule.stubs.size() == 1) return rule.stubs.front();
  const std::uint64_t turn = context.sender->replay().count_try(rule, {}, uses_it_up);
  return rule.stubs[std::min<std::uint64_t>(turn, rule.stubs.size() - 1)];
}

ResponseHead head_of(const Stub& stub) { return {stub.status, std::string(reason_phrase(stub.status)), stub.headers}; }

Task<> send_cut_stub(Exchange& client, const Stub& stub, std::uint64_t cut_after) {
  ResponseHead head = head_of(stub);
  set_header(head.headers, "Content-Length", std::to_string(stub.body.size()));
  co_await client.send_head(head, Flush::later);
  const Piece start{Opcode::data, std::string_view(stub.body).substr(0, cut_after)};
  co_await client.send(start, Flush::now);
  client.break_off({});
}

/// gRPC has its status after the messages.
Task<> send_grpc_stub(Exchange& client, const Stub& stub) {
  ResponseHead head = head_of(stub);
  set_header(head.headers, "content-type", "application/grpc");
  Headers trailers{{"grpc-status", "0"}};
  for (const char* name : {"grpc-status", "grpc-message", "grpc-status-details-bin"}) {
    if (const auto value = find_header(stub.headers, name)) set_header(trailers, name, std::string(*value));
    remove_header(head.headers, name);
  }
  const std::string ending = fields_text(trailers);
  const Piece messages{Opcode::data, stub.body};
  const Piece status{Opcode::trailers, ending};
  const Piece end;
  co_await client.send_head(head, Flush::later);
  co_await client.send(messages, Flush::later);
  co_await client.send(status, Flush::later);
  co_await client.send(end, Flush::now);
}

}  // namespace

Task<> send_stub(RequestContext& context) {
  Exchange& client = context.exchange;
  const Duration pause = client.may_be_duplex() ? pause_of_a_waiting_client : Duration();
  if (!context.has_fingerprint()) co_await context.take_in_body({}, pause);
  context.note_received();
  FaultResult fault;
  if (context.rules.fault != nullptr) fault = co_await inject_fault(context);
  if (fault.has_answered) co_return;
  const std::optional<std::uint64_t> cut_after = fault.cut_after;
  Stub filled;
  const auto fill = [&](const Stub& stub) -> const Stub* {
    return stub.has_templates ? &(filled = stubs::rendered(stub, *context.rules.sent)) : &stub;
  };
  if (cut_after && kind_of(client.request) == Kind::plain) {
    const Stub& stub = *fill(stub_in_turn(context, false));
    if (stub.body.size() > *cut_after && response_has_body(client.request.method, stub.status)) {
      context.note(Verdict::faulted, stub.status);
      co_return co_await send_cut_stub(client, stub, *cut_after);
    }
  }
  const Stub& stub = *fill(stub_in_turn(context, true));
  context.note(Verdict::stubbed, stub.status);
  if (kind_of(client.request) == Kind::grpc && stub.status == 200) co_return co_await send_grpc_stub(client, stub);
  co_await send_answer(client, stub.status, stub.headers, stub.body);
}

}  // namespace ouli
