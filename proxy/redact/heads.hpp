#pragma once

#include "proxy/redact/scanner.hpp"

// Secrets in header fields and request targets. Each function gives nothing where there is nothing to remove.
namespace ouli::redact {

/// Leaves `clean` alone, and gives false, where there is nothing to remove. It may be null, for the observer's sake
/// alone.
bool clean_request(const Scanner& scanner, const RequestHead& request, RequestHead* clean);
std::optional<Headers> cleaned_headers(const Scanner& scanner, const Headers& headers, Direction direction);
std::optional<std::string> cleaned_target(const Scanner& scanner, const RequestHead& request);

}  // namespace ouli::redact
