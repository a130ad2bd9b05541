#pragma once

#include "proxy/match/matcher.hpp"
#include "storage/reader/recording.hpp"

// What a request says that it does, beyond its method.
namespace ouli {

enum class Intent { unknown, reads, writes };

/// The operation's name in APIs that POST everything: X-Amz-Target, SOAP, GraphQL, JSON-RPC, XML-RPC, `Action`, a gRPC
/// method and the like. Empty where there is none.
struct Operation {
  std::string name;
  Intent intent = Intent::unknown;  ///< by the verb in that name, or by a path that ends in one such as `search`
};

/// `fields` are those of the request, or of one of its messages.
Operation operation_of(const RequestHead& request, const formats::Fields& fields);
/// By the method, and for a POST by its operation. `body` is out of its coding.
Intent intent_of(const Matcher& matcher, const RequestHead& request, std::string_view body);

/// By the last segment of its path.
bool is_login(const RequestHead& request);
bool is_logout(const RequestHead& request);

/// Whether an answer or a message says that there is no such thing: by nulls, an error, or an empty list of results.
bool holds_nothing(std::string_view json);
bool found_nothing(const storage::Recording& recording, std::size_t index);

}  // namespace ouli
