#pragma once

#include <string_view>

#include "ouli/message.hpp"
#include "proxy/formats/format.hpp"

namespace ouli::formats {

/// Bodies that lie deeper in one another count by their bytes.
inline constexpr unsigned deepest_part = 3;

/// The header lines of a part, with names in lower case, sorted. A line without a colon is a name without a value.
Headers part_headers(std::string_view head);

/// For a head, an empty line and content: edits both, and corrects a Content-Length in the head.
std::optional<std::string> rewrite_part(const Body& part, const ValueEdit& edit);

}  // namespace ouli::formats
