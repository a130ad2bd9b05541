#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "proxy/match/differences.hpp"
#include "proxy/recordings/playback.hpp"

namespace ouli {

struct Explanation {
  std::string message;  ///< whole in itself, for the log and the answer
  std::string details;  ///< a JSON object; docs/coding-agents.md has its keys
};

/// Something beside the fingerprint that the service would take differently.
struct Finding {
  match::Difference difference;
  std::string reason;
};

/// What a miss can tell of the values that differ from those of one recorded request.
struct Advice {
  bool may_be_learned = false;
  std::optional<Rule> rule;  ///< that binds them, and lets nothing else through
};

/// A request that found no answer, redacted.
struct Miss {
  std::string recording;  ///< the name asked for
  RequestHead request;
  std::string body;  ///< as sent; only its start where it is longer than Limits::canonical_bytes
  bool body_is_whole = true;
  Choice choice;
  std::string url;  ///< as the client has it, where `request` has recorded values in place of bound ones
  /// Says why values that looked fresh were not bound to those of this interaction. May be empty.
  std::function<Strings(std::size_t index)> objections;
  std::function<Advice(std::size_t index)> advice;  ///< likewise
  bool is_under_plugin = false;
  bool is_background = false;     ///< only other recordings write to its URL
  std::vector<Finding> findings;  ///< against the interaction `choice.same`
  Strings elsewhere;              ///< other recordings that hold the request
  bool is_sent_by_rule = false;   ///< to `recording`
};

/// `playback` is null where there is no recording. May take milliseconds: call it off an event loop.
Explanation explain(Policy& policy, const Playback* playback, const Miss& miss);

/// For a client's message that no recorded conversation has. `expected` is the nearest one, if any was due.
Explanation explain_message(Policy& policy, const Miss& miss, const Chunk& sent, const Chunk* expected);

}  // namespace ouli
