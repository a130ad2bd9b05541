#include "proxy/state/request_context.hpp"

#include <ctime>

#include "proxy/base/http.hpp"

namespace ouli {

bool RequestContext::has_fingerprint() {
  if (!fingerprint && (exchange.request_ended() || kind_of(exchange.request) != Kind::plain)) {
    fingerprint = policy.matcher.fingerprint(redacted(), {});
  }
  return fingerprint.has_value();
}

std::chrono::seconds RequestContext::client_ahead() const {
  constexpr std::int64_t unremarkable = 60;
  for (const Header& header : exchange.request.headers) {
    const auto told = is_clock_header(header.name) ? fresh::parse_time(header.value) : std::nullopt;
    const std::int64_t ahead = told ? told->seconds - std::time(nullptr) : 0;
    if (std::abs(ahead) > unremarkable) return std::chrono::seconds(ahead);
  }
  return std::chrono::duration_cast<std::chrono::seconds>(exchange.clock_skew);
}

void RequestContext::refuse_expansion() const {
  throw Refusal(413, Cause::limit,
                "the request body expands past " + std::to_string(policy.settings.limits.decoded_bytes) +
                    " bytes (limits.decoded_bytes)");
}

Task<> RequestContext::take_in_body(Fingerprinter* naming) {
  body.emplace(policy.matcher, redacted(), policy.settings.limits.canonical_bytes);
  if (mode != Mode::replay) read_ahead.emplace();
  const std::unique_ptr<BodyRedactor> redactor =
      policy.redactor.body(redacted(), redacted().headers, Direction::to_server,
                           [this, naming](std::string_view clean, std::uint64_t /*offset_ns*/) {
                             body->add(clean);
                             if (naming != nullptr) naming->add(clean);
                           });
  while (!exchange.request_ended()) {
    const Piece piece = co_await exchange.read();
    if (piece.opcode == Opcode::end) break;
    if (read_ahead) read_ahead->add({Direction::to_server, piece.opcode, 0, piece.data});
    try {
      if (piece.opcode == Opcode::data) redactor->write(piece.data, 0, exchange.request_ended());
    } catch (const Failure&) {
      if (!redactor->too_large()) throw;
    }
    if (redactor->too_large()) refuse_expansion();
  }
  redactor->finish();
  fingerprint = body->finish();
}

}  // namespace ouli
