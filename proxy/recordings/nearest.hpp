#pragma once

#include <optional>

#include "proxy/match/differences.hpp"
#include "proxy/recordings/playback.hpp"

namespace ouli {

struct Neighbour {
  std::size_t index = 0;
  match::Sample request;  ///< redacted under today's rules, with at most Limits::canonical_bytes of its body
  match::Differences differences;
};

/// With `with_body` false, bodies are left out of the comparison.
Neighbour neighbour_at(Policy& policy, const storage::Recording& recording, std::size_t index,
                       const match::Sample& received, bool with_body);

/// The recorded request that is most like this one; nothing in an empty recording. Takes bounded time.
std::optional<Neighbour> nearest(Policy& policy, const Playback& playback, const match::Sample& received,
                                 bool with_body);

}  // namespace ouli
