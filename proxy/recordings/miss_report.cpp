#include "proxy/recordings/miss_report.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/json_writer.hpp"
#include "proxy/base/text.hpp"

namespace ouli {
namespace {

using match::Difference;
using ShownValue = std::optional<std::string>;

constexpr std::size_t longest_value = 200;
constexpr std::size_t longest_url = 2000;
constexpr std::size_t context_bytes = 40;
constexpr std::size_t most_in_message = 10;
constexpr std::size_t most_in_details = 100;

std::string excerpt(std::string_view text, std::size_t from, std::size_t length) {
  if (text.size() <= length) return std::string(text);
  const std::size_t begin = character_start(text, std::min(from, text.size() - length));
  const std::size_t end = character_start(text, begin + length);
  return (begin > 0 ? "..." : "") + std::string(text.substr(begin, end - begin)) + (end < text.size() ? "..." : "");
}

Difference shortened(const Difference& whole) {
  std::size_t same = 0;
  if (whole.recorded && whole.received) {
    const std::string& a = *whole.recorded;
    same = std::mismatch(a.begin(), a.end(), whole.received->begin(), whole.received->end()).first - a.begin();
  }
  const auto cut = [&](const ShownValue& value) {
    return value ? ShownValue(excerpt(*value, same - std::min(same, context_bytes), longest_value)) : std::nullopt;
  };
  return {whole.place, excerpt(whole.name, 0, longest_value), cut(whole.recorded), cut(whole.received)};
}

std::string request_text(const std::string& method, const std::string& url) {
  return method + ' ' + excerpt(url, 0, longest_url);
}

std::string difference_text(const Difference& difference) {
  const auto shown = [&](const ShownValue& value) -> std::string {
    if (!value) return "nothing";
    return difference.place == place::json ? printable(*value) : '"' + printable(*value) + '"';
  };
  return std::string(difference.place) + (difference.name.empty() ? "" : " ") + printable(difference.name) +
         ": recorded " + shown(difference.recorded) + ", received " + shown(difference.received);
}

std::string message_of(const MissReport& report) {
  std::string text = printable(request_text(report.method, report.url) + ' ' + report.finding + " (recording \"" +
                               report.recording + "\")");
  if (report.expected) text += "\nexpected next: " + printable(reference_text(*report.expected));
  if (report.nearest)
    text += (report.reason == MissKind::flow ? "\nrecorded as " : "\nnearest: ") +
            printable(reference_text(*report.nearest));
  const std::size_t shown = std::min(report.differences.size(), most_in_message);
  for (std::size_t i = 0; i < shown; ++i) text += "\n  " + difference_text(shortened(report.differences[i]));
  if (shown < report.differences.size()) {
    text += "\n  and " + std::to_string(report.differences.size() - shown) + " more";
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
  return json.text("method", method).text("url", excerpt(url, 0, longest_url));
}

std::string reference_json(const std::optional<Reference>& reference) {
  if (!reference) return "null";
  JsonObject json;
  json.number("index", reference->index);
  return add_request(json, reference->method, reference->url).number("status", reference->status).json();
}

std::string difference_json(const Difference& difference) {
  return JsonObject()
      .text("kind", difference.place)
      .text("name", difference.name)
      .text_or_null("recorded", difference.recorded)
      .text_or_null("received", difference.received)
      .json();
}

std::string details_of(const MissReport& report) {
  constexpr std::array<std::string_view, 6> reasons = {"no_recording", "never_recorded", "out_of_order",
                                                       "expired",      "differs",        "flow"};
  JsonObject request;
  JsonArray unbound;
  for (const std::string& sentence : report.unbound) unbound.add(json_string(sentence));
  JsonArray elsewhere;
  for (const std::string& name : report.elsewhere) elsewhere.add(json_string(name));
  JsonArray differences;
  for (std::size_t i = 0; i < std::min(report.differences.size(), most_in_details); ++i) {
    differences.add(difference_json(shortened(report.differences[i])));
  }
  return JsonObject()
      .text("reason", reasons.at(static_cast<std::size_t>(report.reason)))
      .text("recording", report.recording)
      .raw("request", add_request(request, report.method, report.url).json())
      .raw("nearest", reference_json(report.nearest))
      .raw("expected", reference_json(report.expected))
      .raw("differences", differences.json())
      .raw("unbound", unbound.json())
      .raw("elsewhere", elsewhere.json())
      .text("config", report.config)
      .text("hint", report.hint)
      .json();
}

}  // namespace

Explanation rendered(const MissReport& report) { return {message_of(report), details_of(report)}; }

std::string reference_text(const Reference& reference) {
  return '#' + std::to_string(reference.index) + ' ' + request_text(reference.method, reference.url);
}

}  // namespace ouli
