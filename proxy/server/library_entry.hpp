#pragma once

#include <optional>
#include <string>

#include "proxy/capture/bypass_watch.hpp"
#include "proxy/net/stream.hpp"

namespace ouli {

/// A client's socket that the preloaded library has connected to Ouli.
struct LibraryArrival {
  ClientEntry entry;
  bool wants_proxy = false;  ///< It was on its way to Ouli anyway, so the entry only says who it is.
};

/// Reads a message of the preloaded library, of which `unread` holds the first bytes. A question is answered, and gives
/// nothing. Throws NetError.
Task<std::optional<LibraryArrival>> enter_by_library(net::Stream& client, std::string& unread, capture::Router& router,
                                                     capture::BypassWatch* watch);

}  // namespace ouli
