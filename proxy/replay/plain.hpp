#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// Sends a recorded answer through the transforms that this request needs; with none, in one write from the mapping.
/// With `cut_after` it breaks off after that many bytes of the body.
Task<> send_recorded(RequestContext& context, Playback& playback, std::size_t index,
                     std::optional<std::uint64_t> cut_after = {});

}  // namespace ouli
