#pragma once

#include "proxy/redact/messages.hpp"
#include "proxy/redact/redactor.hpp"

namespace ouli::redact {

/// The sender need not outlive the call.
std::unique_ptr<BodyRedactor> body_redactor(const Scanner& scanner, const Sender& sender, BodyRedactor::Sink sink);

}  // namespace ouli::redact
