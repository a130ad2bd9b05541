#pragma once

#include "proxy/state/request_context.hpp"

namespace ouli {

/// Sends a recorded answer through the transforms that this request needs; with none, in one write from the mapping.
/// With `cut_after` it breaks off after that many bytes of the body.
Task<> send_recorded(RequestContext& context, LoadedRecording& loaded, std::size_t index,
                     std::optional<std::uint64_t> cut_after);

/// The length of the body that send_recorded() would send, but for edits that no patch makes.
std::uint64_t answer_bytes(RequestContext& context, Playback& playback, std::size_t index);

}  // namespace ouli
