#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace ouli::formats {

/// The JSON member, or the query key, that carries a GraphQL document.
inline constexpr std::string_view graphql_key = "query";

/// The document's tokens, one space apart. Nothing for a text that is no GraphQL operation, such as a search.
std::optional<std::string> canonical_graphql(std::string_view document);

}  // namespace ouli::formats
