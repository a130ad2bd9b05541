#pragma once

#include "proxy/fresh/times.hpp"
#include "proxy/match/differences.hpp"
#include "proxy/recordings/policy.hpp"
#include "proxy/stubs/template_parts.hpp"
#include "storage/reader/recording.hpp"

// Which requests a rule selects, and the rule that selects a given one.
namespace ouli::stubs {

/// Whether the body fits the rule's `json`, `form` and `body`. Rule::covers() judges the head.
bool fits_body(const Rule& rule, const SentRequest& request);

/// A request to write a rule for.
struct Example {
  match::Sample request;  ///< redacted, and out of its content coding
  bool body_is_whole = true;
  fresh::Moment moment;
  /// May be null. An id that its first `earlier` answers gave out is the same in every replay.
  const storage::Recording* recording = nullptr;
  std::size_t earlier = 0;
};

struct Selection {
  std::string toml;                 ///< a `[[rule]]` that lacks only its stub or patch
  bool ignores_body = false;        ///< there is one, and no key can select by it
  std::vector<std::size_t> others;  ///< the first different requests of the recording that it selects too
};

/// Selects by all that counts in matching, with a wildcard for what another run would send differently. Blocks.
Selection selection_for(Policy& policy, const Example& example);

}  // namespace ouli::stubs
