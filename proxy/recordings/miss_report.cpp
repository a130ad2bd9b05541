#include "proxy/recordings/miss_report.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/json_writer.hpp"
#include "proxy/base/reordering.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/changed_passages.hpp"
#include "proxy/formats/json_spans.hpp"

namespace ouli {
namespace {

using match::Difference;
using ShownValue = std::optional<std::string>;

constexpr std::size_t longest_value = 200;
constexpr std::size_t longest_url = 2000;
constexpr std::size_t longest_change = 160;
constexpr std::size_t most_in_message = 10;
constexpr std::size_t most_in_details = 100;

/// A difference, or one of the changes inside a long value.
struct ShownDifference : Difference {
  std::size_t line = 0;
};

void add_shown(std::vector<ShownDifference>& shown, const Difference& whole) {
  const auto cut = [](const ShownValue& value) {
    return value ? ShownValue(formats::cut_passage(*value, 0, longest_value)) : std::nullopt;
  };
  const std::string name = formats::cut_passage(whole.name, 0, longest_value);
  const std::size_t known = shown.size();
  if (whole.recorded && whole.received && std::max(whole.recorded->size(), whole.received->size()) > longest_value) {
    const bool are_strings =
        whole.place == place::json && whole.recorded->starts_with('"') && whole.received->starts_with('"');
    const auto text_of = [&](const std::string& value) { return are_strings ? formats::json_unquoted(value) : value; };
    for (auto& [line, before, after] :
         formats::changed_passages(text_of(*whole.recorded), text_of(*whole.received), {longest_change, are_strings})) {
      shown.push_back({{whole.place, name, std::move(before), std::move(after)}, line});
    }
  }
  if (shown.size() == known) shown.push_back({{whole.place, name, cut(whole.recorded), cut(whole.received)}});
}

std::string request_text(const std::string& method, const std::string& url) {
  return method + ' ' + formats::cut_passage(url, 0, longest_url);
}

std::string difference_text(const ShownDifference& difference) {
  const auto shown = [&](const ShownValue& value) -> std::string {
    if (!value) return "nothing";
    return difference.place == place::json ? printable(*value) : '"' + printable(*value) + '"';
  };
  return std::string(difference.place) + (difference.name.empty() ? "" : " ") + printable(difference.name) +
         (difference.line == 0 ? "" : " line " + std::to_string(difference.line)) + ": recorded " +
         shown(difference.recorded) + ", received " + shown(difference.received);
}

std::string message_of(const MissReport& report, const std::vector<ShownDifference>& differences) {
  std::string text = printable(request_text(report.method, report.url) + ' ' + report.finding + " (recording \"" +
                               report.recording + "\")");
  if (report.expected) text += "\nexpected next: " + printable(reference_text(*report.expected));
  if (report.nearest)
    text += (report.reason == MissKind::flow ? "\nrecorded as " : "\nnearest: ") +
            printable(reference_text(*report.nearest));
  const std::size_t shown = std::min(differences.size(), most_in_message);
  for (std::size_t i = 0; i < shown; ++i) text += "\n  " + difference_text(differences[i]);
  if (shown < differences.size()) {
    text += "\n  and " + std::to_string(differences.size() - shown) + " more";
  }
  for (const std::string& sentence : report.unbound) text += "\nnot bound: " + printable(sentence);
  for (const std::string& name : report.elsewhere) text += "\nheld by the recording \"" + printable(name) + '"';
  text += "\nhint: " + report.hint;
  if (report.config.empty()) return text;
  if (report.config_shares) {
    return text +
           "\nif the client caches this request, so that any test may send it, add this to ouli.toml, or the same with "
           "recording = \"shared\" and record again:\n" +
           std::string(trim(report.config));
  }
  return text + "\nif the difference is harmless, add to ouli.toml:\n" + std::string(trim(report.config));
}

JsonObject& add_request(JsonObject& json, const std::string& method, const std::string& url) {
  return json.text("method", method).text("url", formats::cut_passage(url, 0, longest_url));
}

std::string reference_json(const std::optional<Reference>& reference) {
  if (!reference) return "null";
  JsonObject json;
  json.number("index", reference->index);
  return add_request(json, reference->method, reference->url).number("status", reference->status).json();
}

std::string difference_json(const ShownDifference& difference) {
  JsonObject json;
  json.text("kind", difference.place).text("name", difference.name);
  if (difference.line != 0) json.number("line", difference.line);
  return json.text_or_null("recorded", difference.recorded).text_or_null("received", difference.received).json();
}

std::string details_of(const MissReport& report, const std::vector<ShownDifference>& shown) {
  constexpr std::array<std::string_view, 6> reasons = {"no_recording", "never_recorded", "out_of_order",
                                                       "expired",      "differs",        "flow"};
  JsonObject request;
  JsonArray unbound;
  for (const std::string& sentence : report.unbound) unbound.add(json_string(sentence));
  JsonArray elsewhere;
  for (const std::string& name : report.elsewhere) elsewhere.add(json_string(name));
  JsonArray differences;
  for (std::size_t i = 0; i < std::min(shown.size(), most_in_details); ++i) differences.add(difference_json(shown[i]));
  return JsonObject()
      .text("reason", reasons.at(static_cast<std::size_t>(report.reason)))
      .text("recording", report.recording)
      .raw("request", add_request(request, report.method, report.url).json())
      .text("finding", report.finding)
      .raw("nearest", reference_json(report.nearest))
      .raw("expected", reference_json(report.expected))
      .raw("differences", differences.json())
      .raw("unbound", unbound.json())
      .raw("elsewhere", elsewhere.json())
      .text("config", with_reordering_escaped(report.config))
      .text("hint", report.hint)
      .json();
}

}  // namespace

Explanation rendered(const MissReport& report) {
  std::vector<ShownDifference> shown;
  for (const Difference& difference : report.differences) add_shown(shown, difference);
  return {with_reordering_escaped(message_of(report, shown)), with_reordering_escaped(details_of(report, shown))};
}

std::string reference_text(const Reference& reference) {
  return '#' + std::to_string(reference.index) + ' ' + request_text(reference.method, reference.url);
}

}  // namespace ouli
