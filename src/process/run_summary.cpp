#include "src/process/run_summary.hpp"

#include <algorithm>
#include <iostream>
#include <set>

#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "src/process/serve.hpp"
#include "src/settings/values.hpp"

namespace ouli {
namespace {

constexpr std::size_t listed_misses = 5;

std::string counts(const RunReport& report) {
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

std::string first_few(Strings items) {
  const std::size_t more = items.size() - std::min(items.size(), listed_misses);
  items.resize(items.size() - more);
  return joined(items, ", ") + (more == 0 ? "" : " and " + std::to_string(more) + " more; --report FILE lists them");
}

}  // namespace

void RunSummary::say(LogLevel level, const std::string& message) const {
  if (!log::enabled(level)) return;
  if (settings_.log_format == LogFormat::text) {
    std::cerr << "ouli: " + printable(message) + '\n';
  } else if (level == LogLevel::info) {
    log::info(message);
  } else {
    log::warn(message);
  }
}

void RunSummary::print(const RunReport& report, int status) const {
  const Totals& totals = report.totals;
  say(totals.misses + totals.unrecorded > 0 ? LogLevel::warn : LogLevel::info, counts(report));
  if (totals.redacted > 0) say(LogLevel::info, describe_redactions(totals.redacted));
  if (!report.local_services.empty()) {
    say(LogLevel::info, "recorded on this machine: " + joined(report.local_services, ", ") +
                            "; to keep the application under test live, start it inside the run");
  }
  if (!report.changed_headers.empty()) {
    say(LogLevel::info, "these headers changed or went since the recording, and do not count: " +
                            joined(report.changed_headers, ", ") + "; match.headers makes one count");
  }
  for (const std::string& remark : report.remarks) say(LogLevel::warn, remark);
  // A plugin lists misses and unused recordings itself, and in its own terms.
  if (totals.misses > 0 && !report.had_workers) list_misses(report);
  if (totals.requests() > 0 && !report.unused_files.empty() && !report.had_workers) {
    say(LogLevel::info, "no request used " + first_few(report.unused_files));
  }
  if (totals.requests() > 0 && !report.unused_rules.empty()) {
    say(LogLevel::info, "no request was selected by " + first_few(report.unused_rules));
  }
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

void RunSummary::list_misses(const RunReport& report) const {
  const std::size_t listed = std::min(report.misses.size(), listed_misses);
  std::set<std::string> advice;
  for (std::size_t i = 0; i < report.misses.size(); ++i) {
    const Event& miss = report.misses[i];
    if (miss.status == 0) {
      if (i < listed) say(LogLevel::warn, miss.message.substr(0, miss.message.find('\n')));
      advice.insert("if the code was meant to change, run with --mode record");
      continue;
    }
    const bool is_request = !miss.url.starts_with(other_protocol_scheme);
    if (is_request) advice.insert(miss.unreadable ? miss.message : "to record what is missing, run with --mode auto");
    if (i >= listed) continue;
    const std::string place = miss.recording.empty() ? "" : " in " + in_quotes(miss.recording);
    const std::string tries = miss.tries > 1 ? " (" + std::to_string(miss.tries) + " tries)" : "";
    say(LogLevel::warn, "missed " + miss.method + ' ' + miss.url + (is_request ? place + tries : ": " + miss.message));
  }
  if (report.totals.misses > listed) {
    say(LogLevel::warn, "and " + std::to_string(report.totals.misses - listed) + " more; --report FILE lists them");
  }
  for (const std::string& line : advice) say(LogLevel::warn, line);
}

std::string RunSummary::causes_of_silence() const {
  std::string own = "A server that the run starts itself stays live, unless --capture HOST:PORT names it";
  if (settings_.isolate) return own;
  return (bypassed_hosts_.empty() ? "" : "NO_PROXY lets " + joined(bypassed_hosts_, ", ") + " bypass Ouli. ") + own +
         ". A static program that ignores HTTP_PROXY, or one with a cleared environment (sudo, tox), needs --isolate";
}

}  // namespace ouli
