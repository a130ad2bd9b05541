#include "src/check/report.hpp"

#include <array>

#include "proxy/base/text.hpp"

namespace ouli::check {
namespace {

constexpr std::array verdicts = {ProbeResult::ok, ProbeResult::drift, ProbeResult::error, ProbeResult::skipped};

std::string name_of(ProbeResult verdict) {
  constexpr std::array names = {"ok", "drift", "error", "skipped"};
  return names[static_cast<std::size_t>(verdict)];
}

std::string title_of(const Probe& probe) { return '#' + std::to_string(probe.indices[0]) + ' ' + probe.request; }

/// Text as XML 1.0 allows it, in an attribute or an element.
std::string xml(std::string_view bytes) {
  std::string text;
  for (const char c : markup_escaped(printable(bytes))) {
    text += c;
    if (text.ends_with("\xEF\xBF\xBE") || text.ends_with("\xEF\xBF\xBF")) text.back() = '\xBD';
  }
  return text;
}

std::string attribute(const std::string& name, std::string_view value) { return ' ' + name + "=\"" + xml(value) + '"'; }

std::string junit_counts(std::span<const Plan> plans) {
  std::size_t tests = 0;
  for (const Plan& plan : plans) tests += plan.probes.size();
  return attribute("tests", std::to_string(tests)) +
         attribute("failures", std::to_string(count(plans, ProbeResult::drift))) +
         attribute("errors", std::to_string(count(plans, ProbeResult::error))) +
         attribute("skipped", std::to_string(count(plans, ProbeResult::skipped)));
}

std::string junit_outcome(const Probe& probe) {
  if (probe.verdict == ProbeResult::ok) return "";
  if (probe.verdict != ProbeResult::drift)
    return '<' + name_of(probe.verdict) + attribute("message", probe.reason) + "/>";
  std::string text = "<failure" + attribute("message", describe(probe.changes[0])) + '>';
  for (const Drift& change : probe.changes) text += xml(describe(change)) + '\n';
  return text + "</failure>";
}

Json json_of(const Drift& change) {
  Json object = Json::object();
  object.add("kind", name_of(change.kind));
  if (change.kind != Drift::Kind::status && change.kind != Drift::Kind::media_type) {
    object.add("pointer", change.pointer);
  }
  if (change.kind != Drift::Kind::added) object.add("recorded", change.recorded);
  if (change.kind != Drift::Kind::removed) object.add("live", change.live);
  return object;
}

Json json_of(const Plan& plan, const Probe& probe) {
  Json indices = Json::array();
  for (const std::size_t index : probe.indices)
    indices.items.push_back(Json::integer(static_cast<std::int64_t>(index)));
  Json changes = Json::array();
  for (const Drift& change : probe.changes) changes.items.push_back(json_of(change));
  Json object = Json::object();
  object.add("file", plan.file).add("interactions", std::move(indices)).add("request", probe.request);
  object.add("result", name_of(probe.verdict)).add("changes", std::move(changes));
  if (!probe.reason.empty()) object.add("reason", probe.reason);
  return object;
}

}  // namespace

std::size_t count(std::span<const Plan> plans, ProbeResult verdict) {
  std::size_t total = 0;
  for (const Plan& plan : plans) {
    for (const Probe& probe : plan.probes) total += static_cast<std::size_t>(probe.verdict == verdict);
  }
  return total;
}

std::string text_report(const std::vector<Plan>& plans) {
  std::string text;
  for (const Plan& plan : plans) {
    for (const Probe& probe : plan.probes) {
      if (probe.verdict == ProbeResult::ok) continue;
      text += printable(name_of(probe.verdict) + ": " + plan.file + ' ' + title_of(probe)) + '\n';
      if (!probe.reason.empty()) text += "  " + printable(probe.reason) + '\n';
      for (const Drift& change : probe.changes) text += "  " + printable(describe(change)) + '\n';
    }
  }
  const auto total = [&](ProbeResult verdict) { return std::to_string(count(plans, verdict)); };
  return text + total(ProbeResult::ok) + " ok, " + total(ProbeResult::drift) + " drifted, " +
         total(ProbeResult::error) + " failed, " + total(ProbeResult::skipped) + " skipped\n";
}

std::string json_report(const std::vector<Plan>& plans) {
  Json summary = Json::object();
  for (const ProbeResult verdict : verdicts) {
    summary.add(name_of(verdict), Json::integer(static_cast<std::int64_t>(count(plans, verdict))));
  }
  Json requests = Json::array();
  for (const Plan& plan : plans) {
    for (const Probe& probe : plan.probes) requests.items.push_back(json_of(plan, probe));
  }
  Json report = Json::object();
  report.add("summary", std::move(summary)).add("requests", std::move(requests));
  return indented_json(report) + '\n';
}

std::string junit_report(const std::vector<Plan>& plans) {
  std::string text =
      "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"ouli check\"" + junit_counts(plans) + ">\n";
  for (const Plan& plan : plans) {
    text += "  <testsuite" + attribute("name", plan.file) + junit_counts({&plan, 1}) + ">\n";
    for (const Probe& probe : plan.probes) {
      text += "    <testcase" + attribute("classname", plan.file) + attribute("name", title_of(probe)) +
              attribute("time", std::to_string(probe.seconds)) + '>' + junit_outcome(probe) + "</testcase>\n";
    }
    text += "  </testsuite>\n";
  }
  return text + "</testsuites>\n";
}

}  // namespace ouli::check
