// What `ouli mv` takes along, and what a miss advises it to.
#pragma once

#include <string>
#include <string_view>

#include "proxy/recordings/explain.hpp"

namespace ouli {

/// Whether `name` is `outer`, or that of a test within it: in a folder, file, class or group, or with parameters.
bool lies_within(std::string_view name, std::string_view outer);

/// For a miss of a recording that does not exist: the `ouli mv` that gives it the one with the most similar name that
/// begins alike or holds the request. Empty where there is none. Reads files.
std::string renaming_command(const Policy& policy, const Miss& miss);

}  // namespace ouli
