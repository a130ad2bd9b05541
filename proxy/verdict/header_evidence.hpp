#pragma once

#include <map>

#include "proxy/binding/passages.hpp"

namespace ouli::verdict {

/// What the answers of a recording tell of the request headers whose names say nothing. Immutable.
class HeaderEvidence {
 public:
  struct Facts {
    binding::Occurrence first_sent;
    binding::Occurrence first_answered;

    bool was_issued() const { return first_answered < first_sent; }
    bool is_shown() const { return first_answered != binding::Occurrence() && !was_issued(); }
  };

  /// Reads the whole recording, so call it off an event loop.
  HeaderEvidence(const Policy& policy, const Playback& playback);

  /// Null where no recorded request has the header with this value.
  const Facts* of(std::string_view name, std::string_view value) const;

 private:
  std::map<std::pair<std::string, std::string>, Facts> facts_;  ///< by the name in lower case, and the value
};

}  // namespace ouli::verdict
