#pragma once

#include <string>

#include "src/isolate/linux_call.hpp"

namespace ouli::isolate {

/// The caller's variables, as `NAME=VALUE` strings that end in NUL. They are those of this moment where it has a shared
/// C library, and otherwise those that it started with.
std::string environment_of(const StoppedCall& call);

}  // namespace ouli::isolate
