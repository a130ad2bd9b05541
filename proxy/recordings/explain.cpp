#include "proxy/recordings/explain.hpp"

#include <unistd.h>
#include <algorithm>
#include <functional>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/grpc.hpp"
#include "proxy/match/advice.hpp"
#include "proxy/recordings/folder_index.hpp"
#include "proxy/recordings/miss_report.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/nearest.hpp"
#include "proxy/recordings/renaming.hpp"
#include "proxy/recordings/request_body.hpp"

namespace ouli {
namespace {

using match::Difference;
using match::Differences;
using match::Sample;
using storage::Recording;

/// A plugin adds its own command.
std::string how_to_record(const Policy& policy, const Miss& miss) {
  if (miss.is_under_plugin) return "record it in the mode auto or record";
  return policy.settings.run_began ? R"(record it with "ouli run --mode auto")"
                                   : R"(record it with "ouli record" or "ouli auto")";
}

Reference reference_to(Policy& policy, const Recording& recording, std::size_t index) {
  const RequestHead stored = recording.request(index);
  const RequestHead head = policy.redactor.redacted(stored).value_or(stored);
  return {index, head.method, url_of(head), recording.summary(index).status};
}

/// The lines of a rule that ignores the differences, once `matches` has confirmed it; else nothing.
std::string tried_config(const Policy& policy, const Differences& differences, const RequestHead& recorded,
                         const RequestHead& received, const std::function<bool(const Matcher&)>& matches) {
  const auto rule = match::rule_ignoring(differences, recorded, received);
  if (!rule) return {};
  Settings settings = policy.settings;
  settings.rules.push_back(*rule);
  return matches(Matcher(settings)) ? match::toml_of(*rule) : std::string();
}

const Difference* find_place(const Differences& differences, std::string_view place) {
  const auto found = std::find_if(differences.begin(), differences.end(),
                                  [&](const Difference& difference) { return difference.place == place; });
  return found == differences.end() ? nullptr : &*found;
}

bool is_extra_header(const Policy& policy, const Difference& difference) {
  const auto lists = [&](const MatchRules& rules) {
    return std::find(rules.headers.begin(), rules.headers.end(), difference.name) != rules.headers.end();
  };
  const std::vector<Rule>& rules = policy.settings.rules;
  return lists(policy.settings.match) ||
         std::any_of(rules.begin(), rules.end(), [&](const Rule& rule) { return lists(rule.match); });
}

std::string hint_for(const Policy& policy, const MissReport& report, const RequestHead& request) {
  const Differences& differences = report.differences;
  if (differences.size() == 1 && differences[0].place == place::port && is_loopback(request.host)) {
    return "only the loopback port differs; if that is the application under test, start it inside \"ouli run\", or "
           "leave it unrecorded with --pass-through " +
           shell_quote(request.host) + ", or give it a fixed port";
  }
  const Difference* header = find_place(differences, place::header);
  if (header != nullptr && is_extra_header(policy, *header)) {
    return header->name + " counts because match.headers lists it; take it off that list, or " + report.hint;
  }
  return "if this is a new request, " + report.hint;
}

/// The environment variable whose whole value this run has sent in the place of the recorded one; else empty.
std::string variable_in(const Difference& difference) {
  constexpr std::size_t shortest_value = 6;
  for (char** entry = environ; *entry != nullptr && difference.received && difference.recorded; ++entry) {
    const std::string_view variable = *entry;
    const std::string_view value = variable.substr(variable.find('=') + 1);
    if (value.size() >= shortest_value && difference.received->find(value) != std::string::npos &&
        difference.recorded->find(value) == std::string::npos)
      return std::string(variable.substr(0, variable.find('=')));
  }
  return {};
}

/// For a request whose fingerprint is in the recording.
void explain_withheld(Policy& policy, const Recording& recording, const Choice& choice, MissReport& report) {
  const std::size_t index = choice.same ? *choice.same : *choice.related;
  const storage::Summary summary = recording.summary(index);
  report.nearest = reference_to(policy, recording, index);
  if (choice.miss == MissKind::expired) {
    report.finding = "expired at " + iso_time(summary.expires_ns);
    report.hint = R"(record it again with "ouli auto" or "ouli record"; --max-age sets how long it stays fresh)";
  } else if (choice.miss == MissKind::out_of_order) {
    report.finding = choice.related ? "is out of order" : "is out of order: the whole recording has been replayed";
    report.hint = "repeat the recorded order, rewind with X-Ouli-Reset-Chain: true, or use --order relaxed";
  } else if (summary.status == 304) {
    report.finding = "was never recorded without conditions, and a 304 answers only a conditional request";
    const Headers recorded = recording.request(index).headers;
    for (const char* name : {"If-None-Match", "If-Modified-Since"}) {
      const auto value = find_header(recorded, name);
      if (value) report.differences.push_back({place::header, name, std::string(*value), std::nullopt});
    }
    report.hint = "empty the client's cache, then " + report.hint;
  }
}

/// False where the binder has nothing to say, or only the ids of calls differ, which `echo_json` serves better.
bool take_advice(const Policy& policy, const Miss& miss, std::size_t index, MissReport& report) {
  for (const Difference& difference : report.differences) {
    const std::string variable = variable_in(difference);
    if (!variable.empty()) report.unbound.push_back("the variable " + variable + " holds the value that differs");
  }
  const Advice advice = miss.advice ? miss.advice(index) : Advice();
  if (!advice.may_be_learned ||
      (std::ranges::all_of(report.differences, match::is_call_id) && report.finding.starts_with("sent")))
    return false;
  if (!policy.settings.learns) {
    const bool is_run = policy.settings.run_began && !miss.is_under_plugin;
    report.hint += std::string("; if the values that differ are generated, run the same code once ") +
                   (miss.is_under_plugin ? "in the mode learn"
                    : is_run             ? "with --mode learn"
                                         : R"(under "ouli run --mode learn")");
  }
  if (advice.rule) report.config = match::toml_of(*advice.rule);
  return true;
}

void explain_findings(Policy& policy, const Recording& recording, const Miss& miss, MissReport& report) {
  report.nearest = reference_to(policy, recording, *miss.choice.same);
  report.finding = "differs from the recorded request in what the service heeds";
  Rule rule{.host = miss.request.host, .path = match::glob_of_operation(path_of(miss.request.target))};
  std::string reasons;
  bool is_allowed = true;
  for (const auto& [difference, reason] : miss.findings) {
    report.differences.push_back(difference);
    reasons += (difference.name.empty() ? "" : difference.name + ": ") + reason + "; ";
    if (difference.place == place::header) rule.match.ignore_headers.push_back(difference.name);
    if (difference.place == place::query) rule.match.ignore_query.push_back(difference.name);
    is_allowed = is_allowed && (difference.place == place::header || difference.place == place::query);
  }
  report.hint = printable(reasons) + "if the code was meant to change, " + report.hint;
  if (is_allowed) report.config = match::toml_of(rule);
}

void explain_unknown(Policy& policy, const Playback& playback, const Miss& miss, MissReport& report) {
  const Recording& recording = playback.recording();
  const std::uint64_t limit = policy.settings.limits.canonical_bytes;
  const Sample received{miss.request, decoded_body(miss.request.headers, miss.body, limit)};
  auto neighbour = nearest(policy, playback, received, miss.body_is_whole);
  if (!neighbour) {
    report.finding += ": the recording is empty";
    return;
  }
  const Sample& recorded = neighbour->request;
  report.nearest = reference_to(policy, recording, neighbour->index);
  report.differences = std::move(neighbour->differences);
  if (miss.objections) report.unbound = miss.objections(neighbour->index);
  const std::string how = report.hint;
  report.hint = hint_for(policy, report, miss.request);
  const std::uint64_t recorded_bytes = recording.summary(neighbour->index).request_bytes;
  if (report.differences.empty() && kind_of(recorded.head) != kind_of(miss.request)) {
    const auto upgrade = [](const RequestHead& head) {
      return kind_of(head) == Kind::websocket ? std::optional<std::string>("websocket") : std::nullopt;
    };
    report.differences.push_back({place::header, "Upgrade", upgrade(recorded.head), upgrade(miss.request)});
  } else if (report.differences.empty() && (!miss.body_is_whole || recorded_bytes > limit)) {
    report.differences.push_back({place::body, "", std::to_string(recorded_bytes) + " bytes", "other bytes"});
    report.hint = "a body over " + std::to_string(limit) +
                  " bytes is not compared field by field; raise limits.canonical_bytes, or " + how;
  } else if (!take_advice(policy, miss, neighbour->index, report)) {
    const std::string_view body = miss.body_is_whole ? std::string_view(received.body) : "";
    report.config = tried_config(policy, report.differences, recorded.head, miss.request, [&](const Matcher& matcher) {
      return matcher.fingerprint_decoded(recorded.head, recorded.body) ==
             matcher.fingerprint_decoded(miss.request, body);
    });
  }
}

MissReport report_of(const Policy& policy, const Miss& miss) {
  return {.reason = miss.choice.miss,
          .recording = miss.recording,
          .method = miss.request.method,
          .url = miss.url.empty() ? url_of(miss.request) : miss.url,
          .finding = "was never recorded",
          .hint = how_to_record(policy, miss)};
}

/// A lookup that a process caches is recorded only by the first test that makes it.
Explanation with_other_recordings(const Policy& policy, const Miss& miss, MissReport report) {
  report.elsewhere = miss.elsewhere;
  if (miss.is_background) {
    const RequestHead& request = miss.request;
    report.hint += "; if this is background traffic, such as telemetry, a stub answers it in every test";
    report.config = match::toml_of({.host = request.host,
                                    .path = match::glob_of_operation(path_of(request.target)),
                                    .method = request.method}) +
                    "stub = { status = 200, json = {} }\n";
  }
  if (miss.elsewhere.empty() || miss.is_sent_by_rule) return rendered(report);
  const std::string body = decoded_body(miss.request.headers, miss.body, policy.settings.limits.canonical_bytes);
  report.config = sharing_rule(policy, miss.request, body, miss.elsewhere.front());
  report.config_shares = true;
  return rendered(report);
}

/// What a message carries: for gRPC, what follows the prefix.
std::string_view payload_of(const Chunk& message) {
  return std::string_view(message.data)
      .substr(message.opcode == Opcode::message ? std::min(grpc_prefix_bytes, message.data.size()) : 0);
}

std::string shown_message(const Chunk& message) {
  if (message.opcode == Opcode::close) return "(close)";
  return message.opcode == Opcode::end ? "(end of messages)" : std::string(payload_of(message));
}

}  // namespace

Explanation explain(Policy& policy, const Playback* playback, const Miss& miss) {
  MissReport report = report_of(policy, miss);
  if (playback == nullptr) {
    report.reason = MissKind::no_recording;
    report.finding =
        "has no such recording to answer it: " + recording_file(policy.settings.dir, miss.recording).string() +
        " does not exist";
    report.hint += ", or choose another with --dir, --name or the X-Ouli-Recording header";
    const std::string move = renaming_command(policy, miss);
    if (!move.empty()) report.hint += "; if the test was renamed, its recording follows with: " + printable(move);
    return with_other_recordings(policy, miss, std::move(report));
  }
  const Choice& choice = miss.choice;
  if (choice.related && choice.miss != MissKind::expired) {
    report.expected = reference_to(policy, playback->recording(), *choice.related);
  }
  if (!miss.findings.empty()) {
    explain_findings(policy, playback->recording(), miss, report);
  } else if (choice.same || (choice.related && choice.miss != MissKind::never_recorded)) {
    explain_withheld(policy, playback->recording(), choice, report);
  } else {
    explain_unknown(policy, *playback, miss, report);
  }
  return with_other_recordings(policy, miss, std::move(report));
}

Explanation explain_message(Policy& policy, const Miss& miss, const Chunk& sent, const Chunk* expected) {
  MissReport report = report_of(policy, miss);
  report.finding = "sent a message that was never recorded at this point of the conversation";
  if (miss.objections && miss.choice.related) report.unbound = miss.objections(*miss.choice.related);
  if (expected == nullptr || expected->opcode != sent.opcode) {
    const auto recorded = expected == nullptr ? std::nullopt : std::optional(shown_message(*expected));
    report.differences.push_back({place::message, "", recorded, shown_message(sent)});
    return rendered(report);
  }
  const RequestHead& request = miss.request;
  report.differences = match::message_differences(policy.matcher, request, *expected, sent);
  if (miss.choice.related && take_advice(policy, miss, *miss.choice.related, report)) return rendered(report);
  report.config = tried_config(policy, report.differences, request, request, [&](const Matcher& matcher) {
    return matcher.message_digest(request, expected->opcode, expected->data) ==
           matcher.message_digest(request, sent.opcode, sent.data);
  });
  return rendered(report);
}

}  // namespace ouli
