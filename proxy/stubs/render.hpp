#pragma once

#include "proxy/base/settings.hpp"
#include "proxy/stubs/template_parts.hpp"

namespace ouli::stubs {

/// Whether a header or the body has a `{{...}}` part. Throws Failure (invalid) for one that is not known or cannot
/// stand where it does.
bool check_templates(const Stub& stub);

/// The stub with its parts filled in, each escaped for the place where it stands. Throws Failure (limit).
Stub rendered(const Stub& stub, const SentRequest& request);

}  // namespace ouli::stubs
