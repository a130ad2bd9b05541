#pragma once

#include "proxy/control/call.hpp"

// The handlers of the routes in api.cpp. They throw Refusal or Failure.
namespace ouli::control {

// operating.cpp
ApiResponse health(const ApiCall& call);
ApiResponse ca_certificate(const ApiCall& call);
ApiResponse status(const ApiCall& call);
ApiResponse switch_current(const ApiCall& call);
ApiResponse rewind_recording(const ApiCall& call);
ApiResponse seal_recording(const ApiCall& call);

// traffic.cpp
ApiResponse metrics(const ApiCall& call);
ApiResponse list_events(const ApiCall& call);
ApiResponse list_misses(const ApiCall& call);
ApiResponse select_miss(const ApiCall& call);

// test_setup.cpp
ApiResponse add_rule(const ApiCall& call);
ApiResponse list_rules(const ApiCall& call);
ApiResponse remove_rules(const ApiCall& call);
ApiResponse remove_rule(const ApiCall& call);
ApiResponse list_requests(const ApiCall& call);
ApiResponse forget_requests(const ApiCall& call);

// workers.cpp
ApiResponse step_worker(const ApiCall& call);
ApiResponse list_orphans(const ApiCall& call);
ApiResponse delete_recording(const ApiCall& call);

// browsing.cpp
ApiResponse list_recordings(const ApiCall& call);
ApiResponse show_recording(const ApiCall& call);
ApiResponse list_interactions(const ApiCall& call);
ApiResponse show_interaction(const ApiCall& call);
ApiResponse list_chunks(const ApiCall& call);
ApiResponse select_interaction(const ApiCall& call);
ApiResponse request_body(const ApiCall& call);
ApiResponse response_body(const ApiCall& call);

}  // namespace ouli::control
