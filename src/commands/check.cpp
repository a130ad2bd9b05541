#include "proxy/base/text.hpp"
#include "src/check/prober.hpp"
#include "src/check/report.hpp"
#include "src/cli/command.hpp"
#include "src/commands/reading.hpp"
#include "src/settings/values.hpp"
#include "src/text/output.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/failure.hpp"

namespace ouli::check {
namespace {

constexpr std::uint64_t max_concurrency = 256;

/// Calls `take` with each value of an option, and names the option in what it throws.
void read_option(const Invocation& invocation, const std::string& name,
                 const std::function<void(const std::string&)>& take) {
  try {
    for (const std::string& value : invocation.values(name)) take(value);
  } catch (const Failure& failure) {
    reject("--" + name + ": " + failure.what());
  }
}

ProbeOptions probe_options(const Invocation& invocation) {
  ProbeOptions options{.comparison = {.values = invocation.has("values")}};
  read_option(invocation, "ignore", [&](const std::string& text) { options.comparison.ignored.emplace_back(text); });
  read_option(invocation, "base-url", [&](const std::string& text) { options.bases.add(text); });
  read_option(invocation, "concurrency",
              [&](const std::string& text) { options.concurrency = parse_count(text, 1, max_concurrency); });
  read_option(invocation, "timeout", [&](const std::string& text) {
    options.timeout = parse_duration(text);
    if (options.timeout == Duration::zero()) reject("expected a duration above zero");
  });
  return options;
}

std::vector<Plan> plans_of(const Invocation& invocation, BaseUrls& bases, Credentials& credentials) {
  Methods methods;
  for (const std::string& list : invocation.values("methods")) {
    for (const std::string_view method : split_list(list)) methods.insert(to_lower(method));
  }
  std::vector<Plan> plans;
  for (const std::string& operand : invocation.operands) {
    using Files = std::vector<upkeep::Path>;
    for (const upkeep::Path& file : upkeep::is_folder(operand) ? upkeep::recordings_in(operand) : Files{operand}) {
      const auto recording = open_recording(file, invocation.settings);
      plans.push_back({file.string(), recording, probes_of(*recording, methods, bases, credentials)});
    }
  }
  return plans;
}

int run_check(const Invocation& invocation) {
  ProbeOptions options = probe_options(invocation);
  Credentials credentials(invocation.values("credential"));
  std::vector<Plan> plans = plans_of(invocation, options.bases, credentials);
  Output output(invocation.value("output"));
  send_probes(plans, invocation.settings, credentials, options);

  const std::string format = invocation.value("format").value_or("text");
  output.write(format == "json" ? json_report(plans) : format == "junit" ? junit_report(plans) : text_report(plans));
  output.finish();
  if (count(plans, ProbeResult::drift) + count(plans, ProbeResult::error) > 0) return exit_status::failure;
  if (count(plans, ProbeResult::ok) > 0) return exit_status::success;
  complain("no request could be sent, so nothing was checked", invocation.settings.log_format);
  return exit_status::failure;
}

const RegisterCommand check_command(
    {.name = "check",
     .summary = "Send recorded requests to the live service and report drift",
     .operands = "PATH...",
     .min_operands = 1,
     .max_operands = any_number,
     .flags = {"key-env", "redact-env", "upstream-ca", "insecure-upstream", "upstream-proxy"},
     .options = {{"credential", "NAME[@HOST]=VAR", "Fill the redacted field NAME from this variable; repeatable"},
                 {"base-url", "[RECORDED=]URL", "Send the requests here instead, such as to staging; repeatable"},
                 {"methods", "LIST", "Also send these unsafe methods, such as POST,PUT, or all"},
                 {"values", "", "Compare values too, not only shapes"},
                 {"ignore", "POINTER", "Leave out this part of JSON answers; * is any one step; repeatable"},
                 {"concurrency", "N", "Requests at a time (default: 4)"},
                 {"timeout", "DURATION", "For each request (default: 30s)"},
                 {"format", "FORMAT", "Of the report (default: text)", '\0', {"text", "json", "junit"}},
                 {"output", "FILE", "Write the report here, not to standard output", 'o'}},
     .run = run_check});

}  // namespace
}  // namespace ouli::check
