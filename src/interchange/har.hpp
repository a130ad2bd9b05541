#pragma once

#include "proxy/base/settings.hpp"
#include "src/interchange/entry.hpp"
#include "src/text/json.hpp"

// HTTP Archive 1.2, with the WebSocket and event extensions of Chromium's tools.
namespace ouli::interchange {

/// One item of `log.entries`.
Json har_entry(const Interaction& interaction, const Limits& limits);
/// `creator` is the name of the tool that wrote it, where known. `long_text` is the start of a response's text, where
/// that was too long for memory. Throws BadEntry.
Entry from_har(const Json& item, std::optional<Spool> long_text, std::string_view creator, const Limits& limits);

}  // namespace ouli::interchange
