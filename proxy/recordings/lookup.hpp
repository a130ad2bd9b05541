#pragma once

#include <optional>
#include <unordered_map>
#include <vector>

#include "proxy/recordings/policy.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

/// Finds a recording's interactions by the fingerprints that today's rules give them: through the file's own table
/// where it was made under those rules, else through one built here. The recording must outlive it. Thread-safe.
class FingerprintLookup {
 public:
  FingerprintLookup(Policy& policy, const storage::Recording& recording);

  std::optional<std::size_t> first_with(const Digest& fingerprint) const;
  std::optional<std::size_t> next_alike(std::size_t index) const;
  Digest fingerprint(std::size_t index) const;

 private:
  struct Rebuilt {
    Digest fingerprint{};
    std::optional<std::size_t> next;
  };

  const storage::Recording& recording_;
  bool is_rebuilt_;
  std::vector<Rebuilt> entries_;
  std::unordered_map<Digest, std::size_t, DigestHash> first_;
};

}  // namespace ouli
