#pragma once

#include "proxy/redact/scanner.hpp"

// Secrets in header fields and request targets. Each function gives nothing where there is nothing to remove.
namespace ouli::redact {

std::optional<RequestHead> cleaned_request(const Scanner& scanner, const RequestHead& request);
std::optional<Headers> cleaned_headers(const Scanner& scanner, const Headers& headers, Direction direction);
std::optional<std::string> cleaned_target(const Scanner& scanner, const RequestHead& request);

}  // namespace ouli::redact
