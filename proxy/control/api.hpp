#pragma once

#include "proxy/control/call.hpp"
#include "proxy/exchange/exchange.hpp"

namespace ouli::control {

/// Answers any request that is addressed to Ouli itself, by the routes under /__ouli/. Thread-safe, and throws only
/// NetError.
Task<> serve(Service& service, Exchange& exchange);

}  // namespace ouli::control
