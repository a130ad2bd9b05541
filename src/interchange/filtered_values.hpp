#pragma once

#include <string_view>

#include "src/interchange/entry.hpp"

namespace ouli::interchange {

/// Notes the stand-ins that a tool left in a request's URL and body where it filtered a secret: the usual ones, and
/// those of `also` that are there.
void note_filtered_values(Entry& entry, std::string_view body, const Strings& also);
/// The named stand-ins in an answer, but for those of credentials, which a client only sends back.
Strings stand_ins_of_answer(const Headers& headers, std::string_view body);

}  // namespace ouli::interchange
