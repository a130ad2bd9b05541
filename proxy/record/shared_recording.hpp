#pragma once

#include <vector>

#include "proxy/state/request_context.hpp"

namespace ouli {

/// The answers of a shared recording that this request, recorded again, takes the place of: those to the same request
/// from the same caller, asked for in the same form. `group` is the caller's, where callers matter.
std::vector<std::size_t> earlier_answers(const RequestContext& context, const Playback& playback,
                                         const AnswerGroup* group);

}  // namespace ouli
