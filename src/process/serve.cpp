#include "src/process/serve.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <csignal>

#include "proxy/base/heap.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "src/settings/api_rule.hpp"
#include "src/settings/load.hpp"
#include "src/settings/values.hpp"

namespace ouli {
namespace {

void check_exposure(const Settings& settings, const Endpoint& listener) {
  if (is_loopback(listener.host) || !settings.token.empty() || settings.no_auth) return;
  reject(host_and_port(listener.host, listener.port) +
         " can be reached from other machines; set --token (or OULI_TOKEN), or allow anyone with --no-auth");
}

void raise_descriptor_limit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  if (setrlimit(RLIMIT_NOFILE, &limit) != 0) log::debug("the limit on open files could not be raised");
}

sigset_t block_stop_signals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  // Blocking SIGHUP would deliver it even under nohup.
  struct sigaction hangup{};
  sigaction(SIGHUP, nullptr, &hangup);
  if (hangup.sa_handler != SIG_IGN) sigaddset(&signals, SIGHUP);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return signals;
}

// One write, so that a reader of the first line finds the others too. That nobody reads is no reason to stop.
void announce(const Settings& settings, const Server& server) {
  std::string lines = "listening on " + host_and_port(server.address().host, server.address().port) + '\n';
  for (const std::string& listener : describe_reverse_listeners(settings, server)) {
    lines.append("reverse on ").append(listener).append("\n");
  }
  if (write(STDOUT_FILENO, lines.data(), lines.size()) < 0) log::warn("cannot write to standard output");
}

}  // namespace

void prepare_to_serve(Settings& settings, Server::Role role) {
  check_exposure(settings, settings.listen);
  for (const ReverseListener& listener : settings.reverse) check_exposure(settings, listener.listen);
  if (role == Server::Role::proxy) settings.ca_dir = ca_directory(settings);
  settings.project = ".";
  give_large_blocks_back();
  raise_descriptor_limit();
}

int serve_until_signal(Settings settings, Server::Role role, const std::function<void(const Endpoint&)>& ready) {
  prepare_to_serve(settings, role);
  const sigset_t signals = block_stop_signals();
  Server server(settings, read_api_rule, role);
  announce(settings, server);
  if (ready) ready(server.address());

  int received = 0;
  sigwait(&signals, &received);
  const RunReport report = server.stop(received == SIGHUP ? Server::Run::failed : Server::Run::stopped);
  if (report.totals.redacted > 0) log::info(describe_redactions(report.totals.redacted));
  return report.errors.empty() ? exit_status::success : exit_status::failure;
}

Strings describe_reverse_listeners(const Settings& settings, const Server& server) {
  Strings lines;
  for (const Endpoint& address : server.reverse_addresses()) {
    const ReverseListener& listener = settings.reverse.at(lines.size());
    lines.push_back(host_and_port(address.host, address.port) + " for " + listener.scheme + "://" +
                    host_and_port(listener.origin.host, listener.origin.port) + listener.path_prefix);
  }
  return lines;
}

std::string describe_redactions(std::uint64_t count) {
  return std::to_string(count) + (count == 1 ? " value" : " values") +
         R"( redacted; "ouli secrets" lists where, and by which rule)";
}

void warn_of_unset_secrets(const Invocation& invocation, Mode mode) {
  if (mode == Mode::replay || !invocation.has("redact-env")) return;
  const Strings& names = invocation.options.at("redact-env");
  for (std::size_t i = 0; i < names.size(); ++i) {
    // By position: what was given may be the secret itself.
    if (!variable(names[i])) {
      log::warn("--redact-env number " + std::to_string(i + 1) + " names no variable that is set, so it hides nothing");
    }
  }
}

}  // namespace ouli
