#pragma once

#include <map>
#include <string>
#include <string_view>

namespace ouli::isolate {

/// The recording that a process names in its environment, which is `NAME=VALUE` strings that end in NUL: by OULI_NAME,
/// or by the user name in a proxy's URL. What it merely inherited from `given`, the variables that Ouli added to its
/// own for the command, names none. Empty for none.
std::string recording_named_in(std::string_view environment, const std::map<std::string, std::string>& given,
                               std::string_view token);

}  // namespace ouli::isolate
