#pragma once

#include <string_view>

#include "src/interchange/entry.hpp"

// The recordings of google/test-server.
namespace ouli::interchange {

/// A whole `.websocket.log`, which does not hold its own URL. Throws BadEntry.
Entry from_websocket_log(std::string_view log, std::string_view url);

}  // namespace ouli::interchange
