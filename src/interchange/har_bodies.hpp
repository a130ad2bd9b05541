#pragma once

#include <string_view>

#include "src/interchange/source_format.hpp"

// The bytes behind a HAR entry's bodies. Each mends the head to agree with them, and throws BadEntry where the tool
// that wrote the entry did not keep them all.
namespace ouli::interchange {

/// The name of the tool that wrote the HAR, where it stands before the entries.
std::string_view har_creator(const ImportContext& context);
bool is_from_polly(const ImportContext& context);

void add_har_request_body(const Json& request, Entry& entry, ImportContext& context);
bool has_har_response_body(const Json& response, const ImportContext& context);
void add_har_response_body(const Json& response, Entry& entry, std::uint64_t duration_ns, ImportContext& context);

}  // namespace ouli::interchange
