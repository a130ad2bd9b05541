#pragma once

#include "proxy/binding/judge.hpp"
#include "proxy/binding/search.hpp"

namespace ouli::binding {

/// What would have to count as fresh for a live request or message to stand for a recorded one. A miss offers it as
/// advice, and the mode `learn` stores it.
struct Proposal {
  MatchRules rules;
  std::vector<fresh::Binding> bindings;                     ///< that those rules would make
  std::vector<std::pair<std::string, std::string>> fields;  ///< the name and recorded value of each that varies
  std::size_t words = 0;                                    ///< how many of its holes hold no number
  /// It frees no sentence, no word of one and no short segment of a path, of which one run is too little evidence.
  bool is_narrow = true;
};

/// Nothing where the two differ in their operation, their structure or a value that the server issued. `judge` is that
/// of `pattern`, and both are null where the recorded request has no slots.
std::optional<Proposal> propose(const Inquiry& inquiry, formats::Fields recorded, const fresh::Moment& moment,
                                const RequestPattern* pattern, Judge* judge);

}  // namespace ouli::binding
