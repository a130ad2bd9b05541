#pragma once

#include "control/call.hpp"

// The handlers of the routes in api.cpp. They throw Refusal or Failure.
namespace ouli::control {

// steering.cpp
Answer health(const Call& call);
Answer ca_certificate(const Call& call);
Answer status(const Call& call);
Answer switch_current(const Call& call);
Answer rewind_recording(const Call& call);
Answer seal_recording(const Call& call);

// traffic.cpp
Answer metrics(const Call& call);
Answer list_events(const Call& call);
Answer list_misses(const Call& call);

// browsing.cpp
Answer list_recordings(const Call& call);
Answer list_interactions(const Call& call);
Answer show_interaction(const Call& call);
Answer list_chunks(const Call& call);
Answer request_body(const Call& call);
Answer response_body(const Call& call);

}  // namespace ouli::control
