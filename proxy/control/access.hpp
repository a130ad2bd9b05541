#pragma once

#include "proxy/base/settings.hpp"
#include "proxy/exchange/exchange.hpp"

namespace ouli::control {

/// Takes the same time wherever the two differ.
bool token_matches(std::string_view given, std::string_view token);
/// Whether the request carries the token, or none is needed.
bool has_token(const Settings& settings, const Exchange& exchange);

/// Throws Refusal (403) where a foreign web page may have sent the request. A route that `holds_data` is held to the
/// stricter rule for the Host header.
void refuse_foreign_pages(const Settings& settings, const Exchange& exchange, bool holds_data);

}  // namespace ouli::control
