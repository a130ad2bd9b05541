#include "proxy/exchange/refusal.hpp"

#include <array>

#include "proxy/base/http.hpp"
#include "proxy/base/json_writer.hpp"
#include "proxy/base/text.hpp"
#include "storage/common/head_text.hpp"
#include "storage/common/sha256.hpp"

namespace ouli {
namespace {

/// gRPC clients refuse metadata over 8 KiB by default.
constexpr std::size_t longest_grpc_message = 4000;

/// Codes that clients do not retry, except where the origin was at fault.
std::string grpc_code(Cause cause) {
  switch (cause) {
    case Cause::miss:
    case Cause::expired:
      return "9";  // FAILED_PRECONDITION
    case Cause::upstream:
      return "14";  // UNAVAILABLE
    case Cause::limit:
      return "8";  // RESOURCE_EXHAUSTED
    case Cause::auth:
      return "16";  // UNAUTHENTICATED
    default:
      return "13";  // INTERNAL
  }
}

std::string grpc_message(std::string_view text) {
  std::string encoded;
  for (const char c : text) {
    const bool continues_character = (static_cast<unsigned char>(c) & 0xC0U) == 0x80U;
    if (encoded.size() >= longest_grpc_message && !continues_character) return encoded + "...";
    encoded += c >= ' ' && c <= '~' && c != '%' ? std::string(1, c) : "%" + to_hex({&c, 1});
  }
  return std::string(trim(encoded));
}

Headers marks_of(const Refusal& refusal) {
  Headers headers{{"X-Ouli-Error", std::string(name_of(refusal.cause))}};
  if (refusal.cause == Cause::miss || refusal.cause == Cause::expired) headers.push_back({"X-Should-Retry", "false"});
  if (refusal.status == 407) headers.push_back({"Proxy-Authenticate", "Basic realm=\"ouli\""});
  return headers;
}

}  // namespace

std::string_view name_of(Cause cause) {
  constexpr std::array<std::string_view, 8> names = {"miss",  "upstream",    "corrupt", "expired",
                                                     "limit", "bad-request", "auth",    "storage"};
  return names.at(static_cast<std::size_t>(cause));
}

Refusal refusal_for(const Failure& failure) {
  switch (failure.code()) {
    case ErrorCode::corrupt:
    case ErrorCode::unsupported:
    case ErrorCode::key:
      return {502, Cause::corrupt, failure.what()};
    case ErrorCode::limit:
      return {502, Cause::limit, failure.what()};
    case ErrorCode::invalid:
      return {400, Cause::bad_request, failure.what()};
    default:
      return {502, Cause::storage, failure.what()};
  }
}

std::string refusal_body(const Refusal& refusal) {
  std::string body = JsonObject().text("error", name_of(refusal.cause)).text("message", refusal.what()).json();
  // The details' members take the place of the closing brace.
  if (refusal.details.size() > 2) body.replace(body.size() - 1, 1, "," + refusal.details.substr(1));
  return body + '\n';
}

Headers grpc_status_of(const Refusal& refusal) {
  Headers fields{{"grpc-status", grpc_code(refusal.cause)}, {"grpc-message", grpc_message(refusal.what())}};
  for (const Header& mark : marks_of(refusal)) fields.push_back({to_lower(mark.name), mark.value});
  return fields;
}

Task<> send_refusal(Exchange& exchange, const Refusal& refusal) {
  if (exchange.answered()) {
    exchange.abort();
  } else if (exchange.request.version == HttpVersion::http2 && kind_of(exchange.request) == Kind::grpc) {
    ResponseHead head;
    head.status = 200;
    head.headers = grpc_status_of(refusal);
    set_header(head.headers, "content-type", "application/grpc");
    co_await exchange.send_head(head, Flush::later);
    const Piece end;
    co_await exchange.send(end, Flush::now);
  } else {
    Headers headers = marks_of(refusal);
    set_header(headers, "Content-Type", "application/json");
    const std::string body = refusal_body(refusal);
    co_await send_answer(exchange, refusal.status, std::move(headers), body);
  }
}

Task<> send_answer(Exchange& exchange, std::uint16_t status, Headers headers, std::string_view body) {
  ResponseHead head;
  head.status = status;
  head.reason = reason_phrase(status);
  head.headers = std::move(headers);
  if (response_has_body("GET", status)) set_header(head.headers, "Content-Length", std::to_string(body.size()));
  if (!response_has_body(exchange.request.method, status)) body = {};
  const std::string text = head_text(head);
  co_await exchange.send_whole(text, body);
}

}  // namespace ouli
