#pragma once

#include "proxy/redact/scanner.hpp"

namespace ouli::redact {

/// The side of an exchange that sent a body or a message.
struct Sender {
  const RequestHead& request;  ///< redacted
  const Headers& headers;
  Direction direction;
  std::uint64_t max_decoded;

  bool is_client() const { return direction == Direction::to_server; }
  /// For a warning: "the response body of GET https://example.com/".
  std::string name_of(std::string_view part) const;
};

/// A whole WebSocket or gRPC message; nothing where there is nothing to remove.
std::optional<std::string> cleaned_message(const Scanner& scanner, const Sender& sender, Opcode opcode,
                                           std::string_view message);

}  // namespace ouli::redact
