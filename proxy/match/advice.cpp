#include "proxy/match/advice.hpp"

#include <algorithm>
#include <utility>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/rules/operation_names.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::match {
namespace {

constexpr std::size_t most_entries = 24;
constexpr std::ptrdiff_t least_prose_spaces = 2;
constexpr std::size_t shortest_generated = 8;

std::vector<std::string_view> segments_of(std::string_view path) {
  std::vector<std::string_view> segments;
  while (!path.empty()) {
    path.remove_prefix(1);
    segments.push_back(path.substr(0, path.find('/')));
    path.remove_prefix(segments.back().size());
  }
  return segments;
}

/// What varies in one element of an array varies in the others too, so inner indices become `*`.
std::string general_pointer(std::string_view pointer) {
  const auto steps = segments_of(pointer);
  std::string general;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const bool is_inner_index = i + 1 < steps.size() && parse_unsigned(steps[i]);
    general.append("/").append(is_inner_index ? "*" : steps[i]);
  }
  return general;
}

/// Whether a value is what the request is about: its operation, a whole structure, or a text of several words.
bool carries_meaning(const Difference& difference) {
  const auto is_content = [&](const std::optional<std::string>& value) {
    const bool is_container =
        value && difference.place == place::json && (value->starts_with('{') || value->starts_with('['));
    return is_container || (value && std::count(value->begin(), value->end(), ' ') >= least_prose_spaces &&
                            value->find(" GMT") == std::string::npos);
  };
  return names_operation(difference.name) || is_content(difference.recorded) || is_content(difference.received);
}

bool ignore(const Difference& difference, MatchRules& rules) {
  const bool is_named =
      difference.place == place::query || difference.place == place::form || difference.place == place::json;
  if (!is_utf8(difference.name) || (is_named && (difference.name.empty() || carries_meaning(difference)))) return false;
  if (difference.place == place::query) {
    add_once(rules.ignore_query, difference.name);
  } else if (difference.place == place::form) {
    add_once(rules.ignore_form, difference.name);
  } else if (difference.place == place::json) {
    // Without one element of an array, any members would do.
    if (parse_unsigned(difference.name.substr(difference.name.rfind('/') + 1))) return false;
    add_once(is_call_id(difference) ? rules.echo_json : rules.ignore_json, general_pointer(difference.name));
  } else {
    return false;
  }
  return true;
}

/// JSON's escapes are TOML's too. A pattern reads better as a literal string.
std::string toml_string(std::string_view text) {
  const bool reads_as_literal = text.find_first_of("\\\"") != std::string_view::npos &&
                                text.find('\'') == std::string_view::npos && printable(text) == text;
  return reads_as_literal ? "'" + std::string(text) + "'" : json_string(text);
}

}  // namespace

std::optional<Rule> rule_ignoring(const Differences& differences, const RequestHead& recorded,
                                  const RequestHead& received) {
  Rule rule;
  rule.host = received.host;
  rule.path = glob_of_operation(path_of(recorded.target), path_of(received.target));
  const MatchRules& rules = rule.match;
  for (const Difference& difference : differences) {
    if (!ignore(difference, rule.match)) return std::nullopt;
    if (std::max({rules.ignore_query.size(), rules.ignore_json.size(), rules.ignore_form.size()}) > most_entries) {
      return std::nullopt;
    }
  }
  return differences.empty() ? std::nullopt : std::optional(std::move(rule));
}

bool is_call_id(const Difference& difference) {
  const std::string pointer = general_pointer(difference.name);
  return difference.place == place::json && (pointer == "/id" || pointer == "/*/id") && difference.recorded &&
         difference.received;
}

std::string glob_of_operation(std::string_view path, std::string_view other_path) {
  const std::vector<std::string_view> segments = segments_of(path);
  const std::vector<std::string_view> others = other_path.empty() ? segments : segments_of(other_path);
  if (segments.size() != others.size() || !path.starts_with('/')) return "*";
  std::string glob;
  for (std::size_t at = 0; at < segments.size(); ++at) {
    const std::string_view segment = segments[at];
    const auto numerals =
        static_cast<std::size_t>(std::ranges::count_if(segment, [](char c) { return digits.has(c); }));
    const bool is_id = (numerals > 0 && (numerals == segment.size() || segment.size() >= shortest_generated)) ||
                       !is_utf8(segment) || holds_placeholder(segment) || segment != others[at];
    glob.append("/").append(is_id ? "*" : segment);
  }
  return glob.empty() ? "*" : glob;
}

std::string toml_of(const Rule& rule) {
  const std::string method = rule.method.empty() ? "" : "method = " + toml_string(rule.method) + '\n';
  std::string toml =
      "[[rule]]\n" + method + "host = " + toml_string(rule.host) + "\npath = " + toml_string(rule.path) + '\n';
  const auto add_list = [&](std::string_view key, const Strings& items) {
    if (items.empty()) return;
    toml.append("match.").append(key).append(" = [");
    for (const std::string& item : items) toml.append(&item == items.data() ? "" : ", ").append(toml_string(item));
    toml += "]\n";
  };
  add_list("ignore_query", rule.match.ignore_query);
  add_list("ignore_json", rule.match.ignore_json);
  add_list("ignore_form", rule.match.ignore_form);
  add_list("unordered", rule.match.unordered);
  add_list("fresh_fields", rule.match.fresh_fields);
  add_list("fresh_patterns", rule.match.fresh_patterns);
  add_list("echo_json", rule.match.echo_json);
  add_list("ignore_headers", rule.match.ignore_headers);
  if (rule.match.flow == false) toml += "match.flow = false\n";
  return toml;
}

}  // namespace ouli::match
