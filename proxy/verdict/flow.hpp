#pragma once

#include <set>

#include "proxy/recordings/miss_report.hpp"
#include "proxy/recordings/playback.hpp"

// Which writes a run sent, how often and in what order, against what the recording has.
namespace ouli::verdict {

/// What is known of a run beside its requests.
struct RunFacts {
  bool is_whole = false;     ///< It has ended, and nothing has led it away from the recording.
  bool is_one_test = false;  ///< The recording holds one test alone, and that passed.
  bool is_strict = false;
  std::set<std::string> stubbed;  ///< the operation_text() of the requests that stubs answered
};

std::string operation_text(const RequestHead& request);

struct FlowFinding {
  enum class Kind { unsent, repeated, reordered } kind = Kind::unsent;
  std::size_t index = 0;
  RequestHead request;
  MissReport report;
};

/// The first few. May read much of the recording, so call it off an event loop.
std::vector<FlowFinding> check_flow(Policy& policy, const Playback& playback, const RunFacts& facts);

}  // namespace ouli::verdict
