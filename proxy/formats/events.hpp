#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "ouli/message.hpp"

// Server-sent events.
namespace ouli {

bool is_event_stream(const Headers& headers);
/// Cuts a stream after each empty line. The pieces add up to `stream`.
std::vector<std::string_view> split_events(std::string_view stream);
/// What follows `data:` on a line of an event; nothing for any other line.
std::optional<std::string_view> event_data(std::string_view line);

}  // namespace ouli
