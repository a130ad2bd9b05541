#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// Answers with the stub that the context's rules have chosen, or with their fault.
Task<> send_stub(RequestContext& context);

}  // namespace ouli
