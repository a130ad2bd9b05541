#pragma once

#include <string_view>

#include "src/interchange/entry.hpp"
#include "src/text/json.hpp"

// The recordings of google/test-server. Both throw BadEntry.
namespace ouli::interchange {

/// One item of `interactions`.
Entry from_test_server(const Json& item);
/// A whole `.websocket.log`, which does not hold its own URL.
Entry from_websocket_log(std::string_view log, std::string_view url);

}  // namespace ouli::interchange
