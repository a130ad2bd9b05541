#pragma once

#include "proxy/formats/fields.hpp"
#include "proxy/rules/match_rules.hpp"

namespace ouli::fresh {

/// Puts the members of each list that `unordered` names into one order: the elements of a JSON array, the values of a
/// repeated key, or the items of a text that commas or spaces part. The fields are sorted, and stay so.
void sort_unordered(const match::MatchScope& scope, formats::Fields& fields);

/// The same for the one list of this name.
void sort_list(std::string_view name, formats::Fields& fields);

}  // namespace ouli::fresh
