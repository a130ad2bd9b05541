#pragma once

#include <map>
#include <set>

#include "proxy/recordings/policy.hpp"
#include "proxy/recordings/secret_notes.hpp"

namespace ouli {

/// From one recording's numbers for its placeholders, secrets and callers to another's.
struct Renumbering {
  using Map = std::map<std::uint32_t, std::uint32_t>;

  bool changes_anything() const;
  SecretNotes applied(SecretNotes notes) const;
  CallerHints applied(const CallerHints& hints) const;

  Map placeholders;
  Map secrets;
  Map callers;
};

/// Two branches count on from the same numbers, each for secrets of its own. This gives versions of a recording one
/// numbering: what stands in the same place of the same request is the same, and all else stays apart.
class SecretNumbers {
 public:
  explicit SecretNumbers(Policy& policy) : policy_(policy) {}

  /// The first version keeps its numbers.
  Renumbering add(const storage::Recording& version);
  /// For a version that is only these interactions.
  Renumbering add(const storage::Recording& version, const std::vector<std::size_t>& indexes, const CallerHints& hints);

 private:
  struct Series {
    /// Has `own` take the number of what stood at `place`, unless either is spoken for.
    void follow(const std::string& place, std::uint32_t own, Renumbering::Map& map);
    /// Gives `own` a number of its own where it has none yet, and notes its place.
    void settle(const std::string& place, std::uint32_t own, Renumbering::Map& map);

    std::map<std::string, std::uint32_t> by_place;
    std::set<std::uint32_t> in_use;
    std::set<std::uint32_t> followed;  ///< by the version being added
  };

  Policy& policy_;
  Series placeholders_;
  Series secrets_;
  Series callers_;
};

/// A copy that lies in no folder; `source` itself where nothing changes. Errors throw Failure.
std::shared_ptr<const storage::Recording> renumbered(const Policy& policy,
                                                     std::shared_ptr<const storage::Recording> source,
                                                     const Renumbering& numbers);

/// Joins takes that did not know of each other, and gives them one numbering. The policy must outlive it.
storage::JoinTakes renumbering_join(Policy& policy);

}  // namespace ouli
