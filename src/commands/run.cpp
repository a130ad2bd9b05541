#include <algorithm>
#include <cstring>
#include <iostream>
#include <optional>
#include <set>

#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/server/triage.hpp"
#include "src/clients/environment.hpp"
#include "src/clients/published_ca.hpp"
#include "src/isolate/isolation.hpp"
#include "src/process/child.hpp"
#include "src/process/secret_variables.hpp"
#include "src/process/serve.hpp"
#include "src/settings/api_rule.hpp"
#include "src/settings/values.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

constexpr std::size_t listed_misses = 5;

Mode default_mode() {
  const std::string ci = to_lower(variable("CI").value_or("false"));
  return ci == "false" || ci == "0" ? Mode::automatic : Mode::replay;
}

/// From the first of these variables that is set.
std::optional<UpstreamProxy> inherited_proxy(const Settings& settings, const Strings& names) {
  for (const std::string& name : names) {
    const auto url = variable(name);
    if (!url) continue;
    try {
      return iequals(name, "all_proxy") ? parse_upstream_proxy(*url, usual_proxy_port) : parse_upstream_proxy(*url);
    } catch (const Failure& failure) {
      if (settings.mode == Mode::replay && settings.pass_through.empty()) break;
      reject(name + ": " + failure.what() + "; to connect directly, give --upstream-proxy none");
    }
  }
  return std::nullopt;
}

void inherit_upstream_proxy(Settings& settings) {
  settings.upstream_proxy =
      inherited_proxy(settings, {"https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY", "http_proxy", "HTTP_PROXY"});
  settings.plain_upstream_proxy = inherited_proxy(settings, {"http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"});
}

Settings settings_of(const Invocation& invocation) {
  Settings settings = invocation.settings;
  if (!invocation.has("mode")) settings.mode = default_mode();
  if (!invocation.has("listen")) settings.listen.port = 0;
  if (!invocation.has("upstream-proxy")) inherit_upstream_proxy(settings);
  add_secret_variables(settings);
  if (!settings.capture.empty() && !settings.isolate) reject("--capture works only with --isolate");
  return settings;
}

/// Beside an upstream proxy, NO_PROXY speaks of that one, and Ouli honours it there. Otherwise it stays the command's.
/// Under --isolate nothing bypasses Ouli but loopback.
Strings bypassed_hosts(const Settings& settings) {
  if (settings.isolate) return {"localhost", "127.0.0.1"};
  return settings.upstream_proxy ? Strings() : no_proxy_entries();
}

/// Tells the user how a run went, in the form and at the level of the log.
class RunSummary {
 public:
  explicit RunSummary(const Settings& settings) : settings_(settings) {}

  void say(LogLevel level, const std::string& message) const {
    if (!log::enabled(level)) return;
    if (settings_.log_format == LogFormat::text) {
      std::cerr << "ouli: " + printable(message) + '\n';
    } else if (level == LogLevel::info) {
      log::info(message);
    } else {
      log::warn(message);
    }
  }

  void print(const RunReport& report, int status) const {
    const Totals& totals = report.totals;
    say(totals.misses + totals.unrecorded > 0 ? LogLevel::warn : LogLevel::info, counts(report));
    if (totals.redacted > 0) say(LogLevel::info, describe_redactions(totals.redacted));
    for (const std::string& remark : report.remarks) say(LogLevel::warn, remark);
    // A plugin lists misses and unused recordings itself, and in its own terms.
    if (totals.misses > 0 && !report.had_workers) list_misses(report);
    if (totals.requests() > 0 && !report.unused_files.empty() && !report.had_workers)
      list_unused_files(report.unused_files);
    if (totals.refused_certificates > 0) {
      say(LogLevel::warn,
          "a client refused Ouli's certificate: it pins certificates or has a trust store of its own. "
          "Add the output of \"ouli ca\" to that store, or give --pass-through for the host");
    } else if (totals.requests() == 0 && !report.request_came) {
      say(LogLevel::warn, "no request came. " + causes_of_silence());
    }
    if (status != 0 && settings_.mode == Mode::record && totals.recorded > 0) {
      say(LogLevel::warn, report.had_workers ? "only the tests that passed replaced their recordings"
                                             : "the command failed, so no earlier recording was replaced");
    }
  }

 private:
  static std::string counts(const RunReport& report) {
    const Totals& totals = report.totals;
    std::size_t unused = 0;
    for (const Unused& recording : report.unused) unused += recording.indexes.size();
    std::string text = std::to_string(totals.hits) + " replayed, " + std::to_string(totals.recorded) + " recorded, " +
                       std::to_string(totals.misses) + " missed, " + std::to_string(unused) + " unused";
    if (totals.bindings > 0) text += ", " + std::to_string(totals.bindings) + " bound";
    if (totals.forwarded > 0) text += ", " + std::to_string(totals.forwarded) + " forwarded";
    if (totals.stubs > 0) text += ", " + std::to_string(totals.stubs) + " stubbed";
    if (totals.faults > 0) text += ", " + std::to_string(totals.faults) + " faulted";
    if (totals.failures > 0) text += ", " + std::to_string(totals.failures) + " failed";
    if (totals.unrecorded > 0) text += ", " + std::to_string(totals.unrecorded) + " could not be recorded";
    return text;
  }

  void list_misses(const RunReport& report) const {
    const std::size_t listed = std::min(report.misses.size(), listed_misses);
    for (std::size_t i = 0; i < listed; ++i) {
      const Event& miss = report.misses[i];
      const std::string tries = miss.tries > 1 ? " (" + std::to_string(miss.tries) + " tries)" : "";
      say(LogLevel::warn, "missed " + miss.method + ' ' + miss.url +
                              (miss.recording.empty() ? "" : " in " + in_quotes(miss.recording)) + tries);
    }
    if (report.totals.misses > listed) {
      say(LogLevel::warn, "and " + std::to_string(report.totals.misses - listed) + " more; --report FILE lists them");
    }
    std::set<std::string> advice;
    for (const Event& miss : report.misses) {
      if (miss.url.starts_with(other_protocol_scheme)) continue;
      advice.insert(miss.unreadable ? miss.message : "to record what is missing, run with --mode auto");
    }
    for (const std::string& line : advice) say(LogLevel::warn, line);
  }

  void list_unused_files(Strings files) const {
    const std::size_t more = files.size() - std::min(files.size(), listed_misses);
    files.resize(files.size() - more);
    say(LogLevel::info, "no request used " + joined(files, ", ") +
                            (more == 0 ? "" : " and " + std::to_string(more) + " more; --report FILE lists them"));
  }

  std::string causes_of_silence() const {
    if (settings_.isolate)
      return "--isolate leaves loopback alone; to record a service there, give --capture HOST:PORT";
    const Strings bypassed = bypassed_hosts(settings_);
    return (bypassed.empty() ? "" : "NO_PROXY lets " + joined(bypassed, ", ") + " bypass Ouli. ") +
           "If the command did make requests, its client ignores HTTP_PROXY and HTTPS_PROXY, skips the proxy for "
           "localhost (use --reverse), or was started with a cleared environment (sudo, tox, a container). "
           "--isolate captures any client";
  }

  const Settings& settings_;
};

int run(const Invocation& invocation) {
  Settings settings = settings_of(invocation);
  std::optional<isolate::Isolation> isolation;
  if (settings.isolate) isolation.emplace();
  Child child(invocation.operands, [&] {
    if (isolation) isolation->enter();
  });
  prepare_to_serve(settings, Server::Role::proxy);
  warn_of_unset_secrets(invocation, settings.mode);
  publish_certificate(invocation);
  Server server(settings, read_api_rule);
  const RunSummary summary(settings);
  for (const std::string& listener : describe_reverse_listeners(settings, server)) {
    summary.say(LogLevel::info, "reverse on " + listener);
  }

  ProxyAccess proxy = proxy_access(settings, server.address(), false);
  proxy.ca_pem = server.certificate_pem();
  proxy.bypassed_hosts = bypassed_hosts(settings);
  Variables variables = client_environment(proxy, settings.ca_dir);
  leave_to_node_preload(variables, invocation.operands[0]);
  std::optional<isolate::Isolation::Supervision> supervision;
  if (isolation) supervision.emplace(*isolation, child.pid(), server, variables);
  const int start_error = child.start(variables);
  const int status = child.wait();
  supervision.reset();
  const RunReport report = server.stop(status == 0 ? Server::Run::clean : Server::Run::failed);

  if (start_error != 0) {
    summary.say(LogLevel::error, "cannot run " + in_quotes(invocation.operands[0]) + ": " + std::strerror(start_error));
  } else {
    summary.print(report, status);
  }
  child.share_interrupt();
  const bool incomplete = report.totals.misses > 0 || report.totals.unrecorded > 0 || !report.errors.empty();
  return status == 0 && incomplete ? exit_status::missed : status;
}

const RegisterCommand run_command({.name = "run",
                                   .summary = "Run a command through a proxy of its own, then seal and summarise",
                                   .operands = "-- COMMAND...",
                                   .min_operands = 1,
                                   .max_operands = any_number,
                                   .flags = {"*", "mode", "isolate", "capture"},
                                   .run = run,
                                   .wraps_command = true});

}  // namespace
}  // namespace ouli
