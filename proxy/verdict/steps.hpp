#pragma once

#include <set>

#include "proxy/recordings/playback.hpp"

// What a recorded request does, and to which thing.
namespace ouli::verdict {

struct Step {
  /// Playback::index_writes() must have been called.
  Step(Policy& policy, const Playback& playback, std::size_t index);

  /// Whether either bears on what the other finds or leaves, so that their order matters.
  bool conflicts_with(const Step& other) const;
  /// Whether a later request names something that this one names, or that its answer made.
  bool shares_id_with(const Step& later) const;
  bool is_same_operation(const Step& other) const;

  std::size_t index = 0;
  RequestHead request;
  bool counts = false;    ///< It succeeded, and is no login, no stream and not exempt.
  bool is_write = false;  ///< or else it reads
  bool has_idempotency_token = false;
  std::string operation;         ///< its name, where all requests go to one URL
  std::string path;              ///< with the origin, and without a custom method
  std::string thing;             ///< that path, or for an action the one above it
  std::string operand;           ///< the path that a header names, as a copy's source
  std::set<std::string> names;   ///< of things, in its path and its fields
  std::set<std::string> values;  ///< of all its fields
};

}  // namespace ouli::verdict
