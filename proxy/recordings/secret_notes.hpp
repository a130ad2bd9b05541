#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "storage/reader/recording.hpp"

// What a recording says of its secrets, in two extensions that docs/format.md describes. Secrets and callers are
// numbered by their first appearance, so a number tells only that two places had the same one.
namespace ouli {

/// Of one interaction.
struct SecretNotes {
  /// A secret of the answer.
  struct Held {
    std::uint32_t placeholder = 0;
    std::uint32_t secret = 0;
    std::uint64_t claims = 0;  ///< claims_identity()
    std::uint32_t digits = 0;  ///< its length, where a numeral stands for it
  };
  /// A secret of the request.
  struct Sent {
    /// From here on, a slot stands for a hash that the origin took of the request.
    static constexpr std::uint32_t first_hash = 10'000;

    bool is_named() const { return slot != 0 && slot < first_hash; }

    std::uint32_t slot = 0;
    std::uint32_t secret = 0;
    std::uint32_t length = 0;  ///< only of a loose one
  };

  /// Leaves out what it does not understand.
  static SecretNotes from_text(std::string_view text);
  /// Nothing where the interaction has none.
  static std::optional<SecretNotes> of(const storage::Recording& recording, std::size_t index);
  /// Tells without a parse.
  static bool has_held(std::string_view text) { return text.starts_with('h'); }
  /// Too few bits to tell anything of a UUID, and enough to tell it from another. Never 0.
  static std::uint32_t check_of(std::string_view uuid);
  std::string text() const;

  std::vector<Held> held;
  std::vector<Sent> sent;
  std::vector<std::uint32_t> tokens;  ///< the placeholders of the issued tokens that the request shows, sorted
  std::uint32_t standing = 0;         ///< the number of all its other credentials together; 0 for none
  std::uint32_t key_check = 0;  ///< check_of() the UUID under `key` by which it reads, where its answer shows that
  bool lacks_caller = false;    ///< the request was redacted before anybody took notes
};

/// A few bits of a slow hash, for each standing caller that has to be known again.
struct CallerHints {
  static constexpr unsigned most_bits = 16;
  /// Under one salt, the hints of any number of files tell no more of a credential than the longest does.
  static constexpr std::uint64_t common_salt = 1;
  /// A dummy is tried only against the hints of other salts, so it never passes for a real credential.
  static constexpr std::uint64_t salt_of_dummies = 0;
  struct Hint {
    unsigned bits = 0;
    std::uint32_t value = 0;
    std::uint64_t salt = 0;  ///< older recordings have their own

    bool fits(std::uint32_t hash) const { return hash >> (most_bits - bits) == value; }
  };

  static CallerHints of(const storage::Recording& recording);
  std::string text() const;
  /// `most_bits` of scrypt, which takes tens of milliseconds the first time.
  static std::uint32_t slow_hash(const Digest& credentials, std::uint64_t salt);

  std::map<std::uint32_t, Hint> by_standing;
};

}  // namespace ouli
