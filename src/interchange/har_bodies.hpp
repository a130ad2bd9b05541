#pragma once

#include <string>

#include "proxy/base/settings.hpp"
#include "src/interchange/entry.hpp"
#include "src/text/json.hpp"

// The bytes behind a HAR entry's bodies. Each mends the head to agree with them, and throws BadEntry where the tool
// that wrote the entry did not keep them all.
namespace ouli::interchange {

std::string har_request_body(const Json& request, Entry& entry, const Limits& limits);
std::string har_response_body(const Json& response, Entry& entry, const Limits& limits);
/// For a text whose start is in `text` and whose end is in `content`. Every piece gets this offset.
Spool long_har_response_body(Spool text, const Json& content, Headers& headers, std::uint64_t offset_ns);

}  // namespace ouli::interchange
