#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "proxy/engine/engine.hpp"
#include "proxy/exchange/exchange.hpp"

namespace ouli::control {

/// The routes under /__ouli/. Thread-safe.
class Api {
 public:
  /// Without a proxy (`ouli ui`) `ca_pem` is empty, and the routes that steer one are refused.
  Api(Engine& engine, std::string ca_pem, bool has_proxy, RuleReader read_rule);
  ~Api();

  /// Any request that is addressed to Ouli itself. Throws only NetError.
  Task<> serve(Exchange& exchange);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// Takes the same time wherever the two differ.
bool token_matches(std::string_view given, std::string_view token);

}  // namespace ouli::control
