#pragma once

#include <functional>

#include "proxy/recordings/playback.hpp"

// Reads all the text that passed in a recording, to find out which side had a value first.
namespace ouli::binding {

/// When something passed, by the recording's Chronology.
struct Occurrence {
  std::uint64_t time_ns = UINT64_MAX;
  std::size_t index = 0;
  std::size_t chunk = 0;  ///< 0 for a request, 1 for the answer's head, and so on
  auto operator<=>(const Occurrence&) const = default;
};

/// A URL, a header's value, or a piece of a body out of its coding. Pieces overlap, so that no value is cut.
struct Passage {
  std::string_view text;
  Occurrence when;
  bool is_answer = false;
  std::string_view header;  ///< its name
};

void each_passage(const Policy& policy, const Playback& playback, std::size_t index,
                  const std::function<void(const Passage&)>& visit);

}  // namespace ouli::binding
