#pragma once

#include <cstdint>
#include <string_view>

// What the name of a header says of its part in a request.
namespace ouli {

enum class HeaderRole : std::uint8_t {
  unknown,  ///< It counts only where the recording shows that it does.
  none,     ///< It tells of the client, the connection or the moment.
  accept,
  version,
  precondition,
  operand,
  scope,  ///< It names a tenant or an account, for which CI may have a dummy.
  idempotency,
  checksum,
  signature,
};

/// Cheap enough for every header of every request.
HeaderRole role_of(std::string_view name);

/// Whether this header's value differs from run to run when nothing has changed: dates, request ids, rate limits,
/// framing.
bool is_volatile_header(std::string_view name);

/// Whether a header or a field of this name holds an id by which logs follow one request.
bool names_request_id(std::string_view name);

}  // namespace ouli
