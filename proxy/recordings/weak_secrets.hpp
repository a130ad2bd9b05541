#pragma once

#include <map>
#include <memory>
#include <string>

#include "proxy/recordings/caller.hpp"
#include "proxy/recordings/policy.hpp"
#include "proxy/redact/known_secrets.hpp"

namespace ouli {

/// The secrets of one exchange that are short, or that somebody could guess. A short one is looked for only in the
/// answer to its own request. A guess could be tried against any hash of the text around it, so those are secrets too.
class WeakSecrets {
 public:
  explicit WeakSecrets(Policy& policy) : policy_(policy) {}

  void note(const redact::Sighting& seen, Direction direction);
  /// The bytes of a body before redaction, once those have been searched.
  void add_body(Direction direction, std::string_view bytes, bool last);
  /// Has the redactor learn the hashes that would confirm a guess. True where there are any.
  bool end_body(const RequestHead& request, const Headers& headers, Direction direction);
  /// What to look for in the answer, beside the known secrets; null for nothing. Later calls give the same.
  const redact::KnownSecrets* for_answer(const RequestHead& redacted);
  /// Where this is a hash of the request, the slot by which hash_of_request() makes it again. Otherwise 0.
  std::uint32_t slot_of_hash(std::string_view value) const;

 private:
  struct Side {
    Strings guessable;
    std::string body;
    bool is_cut = false;
  };

  Policy& policy_;
  std::array<Side, 2> sides_;
  Strings short_ones_;
  std::string sent_openly_;
  std::map<std::string, std::uint32_t, std::less<>> hash_slots_;
  std::optional<std::unique_ptr<redact::KnownSecrets>> for_answer_;
};

/// What an origin would make of this run's request, as it was sent. Empty where it has no such field.
std::string hash_of_request(Policy& policy, const RequestHead& request, std::string_view body, std::uint32_t slot);

}  // namespace ouli
