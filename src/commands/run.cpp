#include <algorithm>
#include <array>
#include <cstring>
#include <optional>

#include "proxy/base/text.hpp"
#include "proxy/capture/router.hpp"
#include "src/clients/environment.hpp"
#include "src/clients/publishing.hpp"
#include "src/isolate/isolation.hpp"
#include "src/process/child.hpp"
#include "src/process/run_summary.hpp"
#include "src/process/secret_variables.hpp"
#include "src/process/serve.hpp"
#include "src/settings/api_rule.hpp"
#include "src/settings/values.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

/// Most CI systems set `CI`. These variables are those of Azure Pipelines, Jenkins, TeamCity, CodeBuild, Bamboo, GoCD
/// and Google's Cloud Build, which may not.
constexpr std::array pipeline_variables = {"TF_BUILD",         "JENKINS_URL",        "JENKINS_SERVER_COOKIE",
                                           "TEAMCITY_VERSION", "CODEBUILD_BUILD_ID", "CODEBUILD_BUILD_ARN",
                                           "bamboo_planKey",   "GO_PIPELINE_LABEL",  "BUILDER_OUTPUT"};

Mode default_mode() {
  if (const auto ci = variable("CI")) return iequals(*ci, "false") || *ci == "0" ? Mode::automatic : Mode::replay;
  const auto is_set = [](const char* name) { return variable(name).has_value(); };
  return std::ranges::any_of(pipeline_variables, is_set) ? Mode::replay : Mode::automatic;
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
  settings.run_began = std::chrono::system_clock::now();
  if (!invocation.has("upstream-proxy")) inherit_upstream_proxy(settings);
  add_secret_variables(settings);
  return settings;
}

/// Beside an upstream proxy, NO_PROXY speaks of that one, and Ouli honours it there. Otherwise it stays the command's.
/// Under --isolate every connection is seen anyway, and one to loopback is best judged as it is made.
Strings bypassed_hosts(const Settings& settings) {
  if (settings.isolate) return {"localhost", "127.0.0.1"};
  return settings.upstream_proxy ? Strings() : no_proxy_entries();
}

int run(const Invocation& invocation) {
  Settings settings = settings_of(invocation);
  std::optional<isolate::Isolation> isolation;
  if (settings.isolate) isolation.emplace();
  Child child(invocation.operands, [&] {
    if (isolation) isolation->enter();
  });
  prepare_to_serve(settings, Server::Role::proxy);
  warn_of_unset_secrets(invocation, settings.mode);
  publish_for_clients(invocation, settings);
  Server server(settings, read_api_rule);
  server.router().note_run();
  server.router().processes().adopt(child.pid());
  const RunSummary summary(settings, bypassed_hosts(settings));
  for (const std::string& listener : describe_reverse_listeners(settings, server)) {
    summary.say(LogLevel::info, "reverse on " + listener);
  }

  ProxyAccess proxy = proxy_access(settings, server.address(), false);
  proxy.ca_pem = server.certificate_pem();
  proxy.bypassed_hosts = bypassed_hosts(settings);
  Variables variables = client_environment(proxy, settings.ca_dir);
  leave_to_node_preload(variables, invocation.operands[0]);
  std::optional<isolate::Isolation::Supervision> supervision;
  if (isolation) supervision.emplace(*isolation, child.pid(), server);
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
                                   .flags = {"*", "mode", "isolate"},
                                   .run = run,
                                   .wraps_command = true});

}  // namespace
}  // namespace ouli
