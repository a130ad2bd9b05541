#pragma once

#include "proxy/redact/scanner.hpp"

namespace ouli::redact {

/// Searches each string of a Protocol Buffers message apart, because the tags and lengths around a token may look like
/// more of it. Data that is no such message is searched whole. Keeps the length; nothing where nothing is removed.
std::optional<std::string> cleaned_protobuf(const Scanner& scanner, std::string_view data, bool request);

}  // namespace ouli::redact
