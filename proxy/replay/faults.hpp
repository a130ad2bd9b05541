#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

struct FaultResult {
  bool has_answered = false;
  std::optional<std::uint64_t> cut_after;  ///< for the answer that is still to be sent
};

/// Counts a try of a request whose rules have a fault. Where that one is due, plays its delay, and its status or reset.
/// The context has its fingerprint.
Task<FaultResult> inject_fault(RequestContext& context);

}  // namespace ouli
