#pragma once

#include <string>

#include "src/review/transcript.hpp"

namespace ouli::review {

/// A body or a message as lines for people: JSON indented, its long strings by their lines, and binary data in hex.
/// A brief text has the size and hash of whatever is too large to review.
std::string readable(const ShownContent& content, bool is_brief);

}  // namespace ouli::review
