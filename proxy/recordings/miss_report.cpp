#include "proxy/recordings/miss_report.hpp"

#include <algorithm>
#include <array>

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

std::string reference_text(const Reference& reference) {
  return '#' + std::to_string(reference.index) + ' ' + request_text(reference.method, reference.url);
}

std::string difference_text(const Difference& difference) {
  const auto shown = [&](const ShownValue& value) -> std::string {
    if (!value) return "nothing";
    return difference.place == match::Place::json ? printable(*value) : '"' + printable(*value) + '"';
  };
  return std::string(name_of(difference.place)) + (difference.name.empty() ? "" : " ") + printable(difference.name) +
         ": recorded " + shown(difference.recorded) + ", received " + shown(difference.received);
}

std::string message_of(const MissReport& report) {
  std::string text = printable(request_text(report.method, report.url) + ' ' + report.finding + " (recording \"" +
                               report.recording + "\")");
  if (report.expected) text += "\nexpected next: " + printable(reference_text(*report.expected));
  if (report.nearest) text += "\nnearest: " + printable(reference_text(*report.nearest));
  const std::size_t shown = std::min(report.differences.size(), most_in_message);
  for (std::size_t i = 0; i < shown; ++i) text += "\n  " + difference_text(shortened(report.differences[i]));
  if (shown < report.differences.size()) {
    text += "\n  and " + std::to_string(report.differences.size() - shown) + " more";
  }
  text += "\nhint: " + report.hint;
  if (report.config.empty()) return text;
  return text + "\nif the difference is harmless, add to ouli.toml:\n" + std::string(trim(report.config));
}

std::string request_members(const std::string& method, const std::string& url) {
  return R"("method":)" + json_string(method) + R"(,"url":)" + json_string(excerpt(url, 0, longest_url));
}

std::string reference_json(const std::optional<Reference>& reference) {
  if (!reference) return "null";
  return R"({"index":)" + std::to_string(reference->index) + ',' + request_members(reference->method, reference->url) +
         R"(,"status":)" + std::to_string(reference->status) + '}';
}

std::string difference_json(const Difference& difference) {
  const auto value_json = [](const ShownValue& value) { return value ? json_string(*value) : "null"; };
  return R"({"kind":)" + json_string(name_of(difference.place)) + R"(,"name":)" + json_string(difference.name) +
         R"(,"recorded":)" + value_json(difference.recorded) + R"(,"received":)" + value_json(difference.received) +
         '}';
}

std::string details_of(const MissReport& report) {
  constexpr std::array<std::string_view, 4> reasons = {"no_recording", "never_recorded", "out_of_order", "expired"};
  std::string json = R"({"reason":)" + json_string(reasons.at(static_cast<std::size_t>(report.reason)));
  json += R"(,"recording":)" + json_string(report.recording);
  json += R"(,"request":{)" + request_members(report.method, report.url) + '}';
  json += R"(,"nearest":)" + reference_json(report.nearest);
  json += R"(,"expected":)" + reference_json(report.expected);
  json += R"(,"differences":[)";
  for (std::size_t i = 0; i < std::min(report.differences.size(), most_in_details); ++i) {
    json += (i == 0 ? "" : ",") + difference_json(shortened(report.differences[i]));
  }
  return json + R"(],"config":)" + json_string(report.config) + R"(,"hint":)" + json_string(report.hint) + '}';
}

}  // namespace

Explanation rendered(const MissReport& report) { return {message_of(report), details_of(report)}; }

}  // namespace ouli
