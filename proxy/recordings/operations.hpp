// What a POST says that it does, in APIs that send everything to one URL.
#pragma once

#include <string_view>

#include "proxy/match/matcher.hpp"

namespace ouli {

enum class Intent { unknown, reads, writes };

/// By the verb in its operation's name: X-Amz-Target, SOAP, GraphQL, JSON-RPC, XML-RPC, `Action` and the like.
Intent operation_of(const Matcher& matcher, const RequestHead& request, std::string_view body);

}  // namespace ouli
