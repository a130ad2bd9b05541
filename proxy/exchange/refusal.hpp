#pragma once

#include <stdexcept>
#include <string>

#include "proxy/exchange/exchange.hpp"
#include "storage/common/failure.hpp"

namespace ouli {

/// The values of X-Ouli-Error.
enum class Cause { miss, upstream, corrupt, expired, limit, bad_request, auth, storage };
std::string_view name_of(Cause cause);

/// Thrown where Ouli answers a request itself.
class Refusal : public std::runtime_error {
 public:
  Refusal(std::uint16_t with_status, Cause with_cause, const std::string& message, std::string with_details = {})
      : std::runtime_error(message), status(with_status), cause(with_cause), details(std::move(with_details)) {}

  std::uint16_t status;
  Cause cause;
  std::string details;  ///< a JSON object whose members join `error` and `message` in the body; or empty
};

Refusal refusal_for(const Failure& failure);
/// The JSON body.
std::string refusal_body(const Refusal& refusal);
/// grpc-status, grpc-message and the marks of a refusal, for a head or for trailers.
Headers grpc_status_of(const Refusal& refusal);
/// Answers with the refusal, as a gRPC status for a gRPC call. Aborts an exchange that was answered already.
Task<> send_refusal(Exchange& exchange, const Refusal& refusal);

/// A whole answer of Ouli's own; adds Content-Length.
Task<> send_answer(Exchange& exchange, std::uint16_t status, Headers headers, std::string_view body);

}  // namespace ouli
