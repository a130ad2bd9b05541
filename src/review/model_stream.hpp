#pragma once

#include "src/review/transcript.hpp"

namespace ouli::review {

/// Where a language model streamed its answer, as events, WebSocket messages or lines of JSON, puts each run of pieces
/// together in one message. Any other stream stays as it is.
void join_model_stream(Transcript& transcript);

/// Whether a server sent this only to keep the connection open.
bool is_keep_alive(const Message& message);

}  // namespace ouli::review
