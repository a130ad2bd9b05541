#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

namespace ouli::http1 {

/// A message that is malformed or past a limit.
class BadMessage : public std::runtime_error {
 public:
  BadMessage(std::uint16_t with_status, const std::string& message)
      : std::runtime_error(message), status(with_status) {}
  std::uint16_t status;  ///< for a client that sent it
};

inline BadMessage long_chunk_framing() {
  return {431, "a chunk's header, or the trailers, are too long (limits.header_bytes)"};
}
inline BadMessage unfinished_body() { return {400, "the connection closed before the end of the body"}; }

}  // namespace ouli::http1
