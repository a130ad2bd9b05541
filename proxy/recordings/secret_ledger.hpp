#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <set>
#include <unordered_map>

#include "proxy/recordings/caller.hpp"
#include "proxy/recordings/secret_notes.hpp"
#include "storage/common/mutex.hpp"
#include "storage/common/sha256.hpp"
#include "storage/writer/take.hpp"

namespace ouli {

/// Numbers the secrets and the callers of one recording while it is written. Thread-safe.
class SecretLedger {
 public:
  /// Goes on after the numbers of a recording that is extended or rewritten.
  void continue_from(const storage::Recording& recording);

  bool knows(std::string_view value);
  /// Notes a secret of an answer, and gives the number of its placeholder.
  std::uint32_t note_held(const redact::Sighting& seen, SecretNotes& notes);
  /// For what does not tell who asks: a secret of a message, one in an ordinary place, or a hash of the request.
  void note_sent(std::uint32_t slot, std::string_view value, SecretNotes& notes);
  /// Notes who sent a request. Call it before the answer's secrets are noted.
  void note_caller(Caller caller, SecretNotes& notes);
  /// Before the seal: stores hints where one request got different answers under different credentials. Blocks.
  void leave_hints(storage::Take& take);

 private:
  struct Entry {
    std::uint32_t secret = 0;
    std::optional<std::uint32_t> placeholder;
    bool is_issued = false;  ///< an answer had it before any request did
  };
  SecretNotes notes_of(const Caller& caller) OULI_REQUIRES(mutex_);
  Entry& entry_for(std::string_view value, bool in_answer) OULI_REQUIRES(mutex_);
  std::optional<std::uint32_t> token_of(std::string_view value) const OULI_REQUIRES(mutex_);

  Mutex mutex_;
  std::unordered_map<std::uint64_t, Entry> entries_ OULI_GUARDED_BY(mutex_);  ///< by secret_identity()
  std::unordered_map<std::uint32_t, std::uint32_t> secret_by_placeholder_ OULI_GUARDED_BY(mutex_);
  std::unordered_map<std::uint64_t, std::uint32_t> placeholder_by_claims_ OULI_GUARDED_BY(mutex_);  ///< of earlier runs
  std::unordered_map<Digest, std::uint32_t, DigestHash> standing_ OULI_GUARDED_BY(mutex_);
  std::set<std::uint32_t> dummies_ OULI_GUARDED_BY(mutex_);  ///< among those
  /// Most requests come from the caller of the one before. Its notes hold until an answer issues a secret.
  std::optional<std::pair<Caller, SecretNotes>> last_caller_ OULI_GUARDED_BY(mutex_);
  std::uint32_t next_placeholder_ OULI_GUARDED_BY(mutex_) = 0;
  std::uint32_t last_secret_ OULI_GUARDED_BY(mutex_) = 0;
  std::uint32_t last_standing_ OULI_GUARDED_BY(mutex_) = 0;
};

/// A caller's credentials, sorted into the tokens that answers issued and the rest.
struct SortedCredentials {
  /// `token_of` gives the placeholder of an issued token.
  SortedCredentials(const Caller& caller,
                    const std::function<std::optional<std::uint32_t>(std::string_view)>& token_of);

  std::vector<std::uint32_t> tokens;
  bool is_dummy = false;           ///< all of the rest say that they are made up
  std::optional<Digest> standing;  ///< of the rest, where there is any; never stored
};

/// The same for answers that tell their callers the same.
Digest answer_digest(const storage::Recording& take, std::size_t index);

}  // namespace ouli
