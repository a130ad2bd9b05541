#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// Whether the rule has a say in how a request is answered.
bool steers_answer(const Rule& rule);

/// Sets the context's `rules`, from those of the Control API and of the settings. It takes the body in where one of
/// them must read it.
Task<> choose_rules(RequestContext& context);

}  // namespace ouli
