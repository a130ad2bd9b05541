#pragma once

#include "proxy/redact/findings.hpp"

namespace ouli::redact {

inline constexpr std::string_view suspect = "random-looking value";

/// Tells the observer of values that no rule took, and that may be credentials all the same. The spans are settled.
void report_suspects(const Search& search, const Observer& observer);

}  // namespace ouli::redact
