#pragma once

#include "proxy/base/settings.hpp"
#include "src/interchange/exported.hpp"

// HTTP Archive 1.2, with the WebSocket and event extensions of Chromium's tools.
namespace ouli::interchange {

/// One item of `log.entries`, indented from `level`.
void write_har_entry(const Exported& interaction, const Limits& limits, std::size_t level, const ByteSink& sink);

}  // namespace ouli::interchange
