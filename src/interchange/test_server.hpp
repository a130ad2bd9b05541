#pragma once

#include <string_view>

#include "interchange/entry.hpp"
#include "text/json.hpp"

// The recordings of google/test-server. Both throw Unfit.
namespace ouli::interchange {

/// One item of `interactions`.
Entry from_test_server(const Json& item);
/// A whole `.websocket.log`, which does not hold its own URL.
Entry from_websocket_log(std::string_view log, std::string_view url);

}  // namespace ouli::interchange
