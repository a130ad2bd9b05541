#pragma once

#include <map>
#include <set>
#include <unordered_map>

#include "proxy/recordings/callers.hpp"
#include "proxy/recordings/explain.hpp"
#include "proxy/recordings/per_run.hpp"
#include "proxy/recordings/secret_notes.hpp"

namespace ouli::verdict {

/// Holds a request to the tokens that this run was handed. Logins that ask alike issue tokens that stand for each
/// other, so tests may sign in in any order. Thread-safe.
class IssuedTokens {
 public:
  /// Reads the notes of the whole recording, so call it off an event loop.
  IssuedTokens(const Playback& playback, const Callers& callers);

  /// Whether the recorded request showed a token.
  bool matter_for(std::size_t index) const { return shown_by_.contains(index); }
  /// `recorded` and `live` are redacted, and `sent` is the head as it came.
  void check(std::size_t index, const RequestHead& recorded, const RequestHead& live, const RequestHead& sent,
             const Caller& caller, std::vector<Finding>& findings);
  /// A token that was refused or logged out no longer stands for another.
  void served(std::size_t index, const RequestHead& live, const Caller& caller);

 private:
  struct Token {
    std::size_t issuer = 0;
    std::uint64_t login = 0;  ///< the same where issuers asked alike
    std::uint64_t claims = 0;
    std::size_t position = 0;  ///< in the issuer's answer
    std::string header;        ///< that issued it, with a cookie's name
    bool is_needed = true;
    bool is_made = false;  ///< by a login, or by a write that showed credentials
  };
  struct Progress {
    std::set<std::uint64_t> logins;  ///< that were replayed
    std::set<std::uint32_t> retired;
  };

  void add_tokens_of(std::size_t index, const SecretNotes& notes);
  std::string described(std::uint32_t number) const;
  bool was_handed(const Token& token) OULI_REQUIRES(mutex_);
  bool stands_for(std::uint32_t shown, std::uint32_t recorded) OULI_REQUIRES(mutex_);

  const Playback& playback_;
  const Callers& callers_;
  std::unordered_map<std::uint32_t, Token> tokens_;                      ///< by placeholder
  std::unordered_map<std::uint64_t, std::vector<std::size_t>> issuers_;  ///< by login
  /// For a refresh: the login whose token it showed.
  std::unordered_map<std::uint64_t, std::uint64_t> parents_;
  std::unordered_map<std::size_t, std::vector<std::uint32_t>> shown_by_;
  Mutex mutex_;
  PerRun<Progress> progress_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli::verdict
