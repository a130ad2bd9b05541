#pragma once

#include "proxy/redact/rules.hpp"

// Secrets in a URL that no name points to: its user info, and a token in the path of a webhook or a bot.
namespace ouli::redact {

inline constexpr std::string_view url_mark = "://";
/// Known also without a scheme before it.
inline constexpr std::string_view webhook_host = "hooks.slack.com";

/// `at` may be at a url_mark.
void find_in_url(const RedactScope& scope, Search& search, std::size_t at);
/// The path of a URL on `host` starts at `at`.
void find_in_path(const RedactScope& scope, Search& search, std::string_view host, std::size_t at);

}  // namespace ouli::redact
