#pragma once

#include "ouli/message.hpp"

namespace ouli::storage {

/// What joins an interaction to the chain.
struct Commit {
  Digest fingerprint{};
  std::uint64_t started_ns = 0;
  std::uint64_t wait_ns = 0;
  std::uint64_t expires_ns = 0;
  std::uint16_t flags = 0;    ///< websocket, streaming, redacted
  bool starts_chain = false;  ///< its previous hash is zero, wherever it stands
};

}  // namespace ouli::storage
