#pragma once

#include <atomic>
#include <memory>
#include <variant>

#include "proxy/capture/bypass_watch.hpp"
#include "proxy/capture/entry.hpp"
#include "proxy/control/api.hpp"
#include "proxy/engine/engine.hpp"
#include "proxy/net/stream.hpp"
#include "proxy/server/triage.hpp"
#include "proxy/tls/interceptor.hpp"
#include "proxy/upstream/dialer.hpp"

namespace ouli {

/// What all connections share.
struct Services {
  Engine& engine;
  Dialer& dialer;
  control::Service& api;
  tls::Interceptor* interceptor = nullptr;  ///< null where there is no proxy, but only the inspector
  std::uint16_t own_port = 0;
  capture::Router* router = nullptr;
  capture::BypassWatch* watch = nullptr;   ///< null under --isolate, which nothing goes round
  std::atomic<bool> request_came = false;  ///< even one that its client then gave up on
};

/// Where a connection came from: the main listener, a reverse listener, or --isolate, which knows its entry already.
using Arrival = std::variant<std::monostate, const ReverseListener*, ClientEntry>;

/// Serves a client until it leaves.
Task<> serve_connection(Services& services, Origins& origins, std::unique_ptr<net::Stream> stream, Arrival arrival);

/// Answers the client's first request with the refusal, and closes.
Task<> turn_away(Engine& engine, std::unique_ptr<net::Stream> stream, Refusal refusal);

}  // namespace ouli
