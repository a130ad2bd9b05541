#pragma once

#include <memory>

#include "proxy/control/api.hpp"
#include "proxy/engine/engine.hpp"
#include "proxy/net/stream.hpp"
#include "proxy/tls/interceptor.hpp"
#include "proxy/upstream/dialer.hpp"

namespace ouli {

/// What all connections share.
struct Services {
  Engine& engine;
  Dialer& dialer;
  control::Api& api;
  tls::Interceptor* interceptor = nullptr;  ///< null where there is no proxy, but only the inspector
  std::uint16_t own_port = 0;
};

/// Serves a client until it leaves. `reverse` is null on the main listener.
Task<> serve_connection(const Services& services, Origins& origins, std::unique_ptr<net::Stream> stream,
                        const ReverseListener* reverse);

/// Answers the client's first request with the refusal, and closes.
Task<> turn_away(Engine& engine, std::unique_ptr<net::Stream> stream, Refusal refusal);

}  // namespace ouli
