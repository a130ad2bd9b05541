#pragma once

#include <string>
#include <vector>

#include "proxy/base/settings.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

/// A secret that a recording holds in the clear. No member holds the secret itself.
struct SecretFinding {
  enum class Grade {
    secret,
    kept,     ///< a secret, but for `keep` or `bodies`
    suspect,  ///< no rule takes it
  };

  std::size_t index = 0;  ///< of the interaction
  std::string request;    ///< its method and redacted URL
  std::string place;      ///< `request header Authorization`, `response body`
  std::string kind;       ///< `field access_token`, `GitHub token`, `known secret`
  Grade grade = Grade::secret;
};

/// All that recording under these settings would have removed or was told to keep, and the suspects; in order, each
/// kind once per place. Works in bounded memory, and logs a warning for a body that cannot be scanned. Throws Failure
/// (invalid) for a bad pattern.
std::vector<SecretFinding> find_secrets(const Settings& settings, const storage::Recording& recording);

}  // namespace ouli
