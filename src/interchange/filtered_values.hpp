#pragma once

#include <string_view>

#include "src/interchange/entry.hpp"

namespace ouli::interchange {

/// Notes the stand-ins that a tool left in a request's URL and body where it filtered a secret: the usual ones, and
/// those of `also` that are there.
void note_filtered_values(Entry& entry, std::string_view body, const Strings& also);

}  // namespace ouli::interchange
