#pragma once

#include <cstring>
#include <string>
#include <string_view>

#include "ouli/message.hpp"

namespace ouli {

/// Incremental SHA-256 that never allocates.
class Sha256 {
 public:
  Sha256();
  Sha256& add(std::string_view bytes);
  /// Adds a length, then the bytes, so that neighbouring fields cannot run into each other.
  Sha256& add_field(std::string_view bytes);
  Digest finish();

 private:
  alignas(8) std::array<std::uint8_t, 112> state_;
};

inline std::string_view bytes_of(const Digest& digest) {
  return {reinterpret_cast<const char*>(digest.data()), digest.size()};
}

std::string to_hex(std::string_view bytes);
inline std::string to_hex(const Digest& digest) { return to_hex(bytes_of(digest)); }

/// The request hash of `fingerprint` when it follows `previous` in a chain.
Digest chain_hash(const Digest& fingerprint, const Digest& previous);

struct DigestHash {
  std::size_t operator()(const Digest& digest) const {
    std::size_t prefix = 0;
    std::memcpy(&prefix, digest.data(), sizeof prefix);
    return prefix;
  }
};

}  // namespace ouli
