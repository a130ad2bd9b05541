#pragma once

#include <functional>

#include "proxy/server/server.hpp"
#include "src/cli/command.hpp"

namespace ouli {

/// Checks what only a server needs checked, settles --ca-dir, and readies this process for many connections.
/// Throws Failure (invalid).
void prepare_to_serve(Settings& settings, Server::Role role);

/// Prints `listening on HOST:PORT`, calls `ready`, and serves until SIGTERM, SIGINT or SIGHUP. Gives the exit status.
int serve_until_signal(Settings settings, Server::Role role, const std::function<void(const Endpoint&)>& ready = {});

/// `HOST:PORT for URL`, for each reverse listener.
Strings describe_reverse_listeners(const Settings& settings, const Server& server);

/// For the summary of a run that recorded.
std::string describe_redactions(std::uint64_t count);

/// Warns of each --redact-env variable that is unset although the mode records.
void warn_of_unset_secrets(const Invocation& invocation, Mode mode);

}  // namespace ouli
