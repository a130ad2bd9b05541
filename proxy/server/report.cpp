#include "proxy/server/report.hpp"

#include <cstring>
#include <fstream>
#include <thread>

#include "proxy/base/json_writer.hpp"
#include "proxy/base/log.hpp"
#include "proxy/engine/choose_rules.hpp"

namespace ouli {
namespace {

/// Sealing mostly waits for the device, which takes many files at once almost as fast as one.
constexpr std::size_t most_closers = 16;

std::vector<Closing> close_all(const std::vector<RecordingState*>& states, RunEnd end) {
  std::vector<Closing> closings(states.size());
  std::atomic<std::size_t> next = 0;
  const auto work = [&] {
    for (std::size_t i = next++; i < states.size(); i = next++) closings[i] = states[i]->close(end);
  };
  std::vector<std::jthread> closers;
  while (closers.size() + 1 < std::min(states.size(), most_closers)) closers.emplace_back(work);
  work();
  closers.clear();
  return closings;
}

std::string json_of(const Event& miss) {
  return JsonObject()
      .text("recording", miss.recording)
      .text("method", miss.method)
      .text("url", miss.url)
      .number("tries", miss.tries)
      .text("message", miss.message)
      .raw("details", miss.details.empty() ? "{}" : miss.details)
      .json();
}

std::string json_of(const Unused& unused) {
  JsonArray indexes;
  for (const std::size_t index : unused.indexes) indexes.add(std::to_string(index));
  return JsonObject().text("recording", unused.recording).raw("indexes", indexes.json()).json();
}

std::string json_of(const std::string& text) { return json_string(text); }

template <typename Item>
std::string list_of(const std::vector<Item>& items) {
  JsonArray list;
  for (const Item& item : items) list.add(json_of(item));
  return list.json();
}

std::string bindings_of(const std::vector<Event>& events) {
  JsonArray list;
  for (const Event& event : events) {
    for (const fresh::Binding& binding : event.bindings) {
      JsonObject json = ouli::json_of(binding);
      list.add(json.text("recording", event.recording).number("index", event.index).text("url", event.url).json());
    }
  }
  return list.json();
}

std::string json_of(const RunReport& report) {
  const Totals& totals = report.totals;
  return JsonObject()
      .number("hits", totals.hits)
      .number("repeats", totals.repeats)
      .number("recorded", totals.recorded)
      .number("forwarded", totals.forwarded)
      .number("missed", totals.misses)
      .number("faults", totals.faults)
      .number("stubs", totals.stubs)
      .number("failures", totals.failures)
      .number("unrecorded", totals.unrecorded)
      .number("redacted", totals.redacted)
      .number("bound", totals.bindings)
      .raw("bindings", bindings_of(report.bound))
      .raw("misses", list_of(report.misses))
      .raw("unused", list_of(report.unused))
      .raw("unused_files", list_of(report.unused_files))
      .raw("unused_rules", list_of(report.unused_rules))
      .raw("local_services", list_of(report.local_services))
      .raw("changed_headers", list_of(report.changed_headers))
      .raw("remarks", list_of(report.remarks))
      .raw("errors", list_of(report.errors))
      .json();
}

}  // namespace

RunReport conclude(const Settings& settings, RecordingRegistry& registry, const Activity& activity, RunEnd end) {
  const std::vector<RecordingState*> states = registry.states();
  std::vector<Closing> closings = close_all(states, end);
  RunReport report{activity.totals(), activity.misses()};
  report.changed_headers = activity.changed_headers();
  report.remarks = activity.remarks();
  report.unused_files = registry.unused_files();
  for (std::size_t i = 0; i < states.size(); ++i) {
    if (!closings[i].unused.empty()) report.unused.push_back({states[i]->name(), std::move(closings[i].unused)});
    if (!closings[i].error.empty()) report.errors.push_back(std::move(closings[i].error));
    report.remarks.insert(report.remarks.end(), closings[i].remarks.begin(), closings[i].remarks.end());
  }
  for (const Rule& rule : settings.rules) {
    if (!steers_answer(rule) || activity.has_selected(rule)) continue;
    const std::string host = rule.host == "*" ? "" : rule.host;
    report.unused_rules.push_back(rule.place + " (" + rule.method + (rule.method.empty() ? "" : " ") + host +
                                  rule.path + ')');
  }
  report.bound = activity.bound();
  report.local_services = activity.local_services();
  return report;
}

void write_report(const std::string& file, RunReport& report) {
  std::error_code found_by_the_write;
  std::filesystem::create_directories(std::filesystem::path(file).parent_path(), found_by_the_write);
  std::ofstream out(file);
  out << json_of(report) << '\n';
  out.close();
  if (out) return;
  report.errors.push_back("cannot write the report " + file + ": " + std::strerror(errno));
  log::error(report.errors.back());
}

}  // namespace ouli
