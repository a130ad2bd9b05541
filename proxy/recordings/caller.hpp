#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/redact/sighting.hpp"

namespace ouli {

/// One secret of a request. It stays in memory.
struct SentSecret {
  /// The slot of a secret that has no name or shape where it stands.
  static constexpr std::uint32_t loose = 0;

  std::uint32_t slot = loose;  ///< stands for the rule that found it
  std::string value;
  std::string holder;  ///< as in redact::Sighting
  bool is_cookie = false;

  bool operator==(const SentSecret&) const = default;
};

/// Who sends a request: the secrets of its head and its body, in the order found.
struct Caller {
  void add(const redact::Sighting& seen);
  /// Adds what it is told. The Caller must outlive it.
  redact::Observer observer();

  std::vector<SentSecret> secrets;
};

/// Of Basic credentials whose password is too short to stand for them alone; empty for any other secret.
std::string_view short_basic_password(const redact::Sighting& seen);
/// Tells a secret from others, in memory only. Of a JWT it takes the signature, since that is what recurs.
std::uint64_t secret_identity(std::string_view value);
/// Tells an issued JWT from others by the claims that replay leaves alone. Zero for any other value.
std::uint64_t claims_identity(std::string_view value);
/// What stays of a credential from run to run: of a JWT, which the client may make anew, the claims that say who it is.
std::string lasting_part(std::string_view holder);

}  // namespace ouli
