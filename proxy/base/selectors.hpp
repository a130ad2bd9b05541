#pragma once

#include <string>
#include <string_view>

#include "ouli/message.hpp"

// The values by which a rule selects requests.
namespace ouli {

/// The names and values of a query or a urlencoded form, decoded and in order.
Headers urlencoded_pairs(std::string_view text);

/// `*` is any text, `\*` is a star, and all else stands for itself.
bool value_fits(std::string_view pattern, std::string_view value);
/// Whether each pattern fits a value of its name. Where `is_exact`, there is no other pair.
bool has_pairs(const Headers& present, const Headers& patterns, bool is_exact);
/// The same for names in any case.
bool has_headers(const Headers& present, const Headers& patterns);
/// The pattern that only this value fits.
std::string pattern_for(std::string_view value);

}  // namespace ouli
