#pragma once

#include <string_view>
#include <vector>

#include "proxy/redact/rules.hpp"

// The built-in names of credentials. Case and separators never count: `api_key` is also `apiKey` and `API-KEY`.
namespace ouli::redact {

NameVerdict judge_built_in(std::string_view name, NamePlace place);
/// Every built-in name of a field ends in one of these.
std::vector<std::string_view> built_in_endings();
bool same_name(std::string_view a, std::string_view b);

}  // namespace ouli::redact
