#include "proxy/match/advice.hpp"

#include <algorithm>
#include <utility>

#include <re2/re2.h>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/rules/operation_names.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::match {
namespace {

constexpr std::size_t most_entries = 24;
constexpr std::size_t longest_text = 256 << 10;
constexpr std::size_t longest_context = 20;
constexpr std::size_t least_context = 3;  ///< letters and digits
constexpr std::ptrdiff_t least_prose_spaces = 2;
constexpr std::size_t shortest_generated = 8;
constexpr const char* uuid_pattern = "[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}";

void add_once(Strings& list, std::string item) {
  if (std::find(list.begin(), list.end(), item) == list.end()) list.push_back(std::move(item));
}

bool is_uuid(std::string_view text) {
  static const RE2 uuid(uuid_pattern);
  return RE2::FullMatch({text.data(), text.size()}, uuid);
}

/// RE2::QuoteMeta also escapes slashes and spaces, which makes a pattern hard to read.
std::string literal(std::string_view text) {
  std::string pattern;
  for (const char c : text) {
    if (std::string_view(R"(\.+*?()|[]{}^$)").find(c) != std::string_view::npos) pattern += '\\';
    pattern += c;
  }
  return pattern;
}

std::vector<std::string_view> segments_of(std::string_view path) {
  std::vector<std::string_view> segments;
  while (!path.empty()) {
    path.remove_prefix(1);
    segments.push_back(path.substr(0, path.find('/')));
    path.remove_prefix(segments.back().size());
  }
  return segments;
}

std::string path_glob(std::string_view recorded, std::string_view received) {
  const auto old_segments = segments_of(recorded);
  const auto new_segments = segments_of(received);
  if (old_segments.size() != new_segments.size() || !received.starts_with('/')) return "*";
  std::string glob;
  for (std::size_t i = 0; i < new_segments.size(); ++i) {
    const bool is_fixed = old_segments[i] == new_segments[i] && is_utf8(new_segments[i]);
    glob.append("/").append(is_fixed ? new_segments[i] : "*");
  }
  return glob;
}

/// A pattern for two words that a program made, and for no word of another shape. Nothing for `users` and `orders`.
std::optional<std::string> shape_of(std::string_view a, std::string_view b) {
  if (is_uuid(a) && is_uuid(b)) return uuid_pattern;
  std::string shape;
  const auto take_run = [](std::string_view& text, const Alphabet& alphabet) {
    const std::string_view run = text.substr(0, alphabet.run_end(text, 0));
    text.remove_prefix(run.size());
    return run;
  };
  while (!a.empty() && !b.empty()) {
    std::string_view old_run = take_run(a, alphanumerics);
    std::string_view new_run = take_run(b, alphanumerics);
    if (old_run.empty() && new_run.empty()) {
      if (a[0] != b[0]) return std::nullopt;
      shape += literal(a.substr(0, 1));
      a.remove_prefix(1);
      b.remove_prefix(1);
      continue;
    }
    std::string numbered;
    const auto with_any_digits = [&](std::string_view run) {
      numbered.clear();
      while (!run.empty()) {
        const std::size_t count = take_run(run, digits).size();
        numbered += count == 0 ? std::string(take_run(run, digits.others())) : "\\d{" + std::to_string(count) + '}';
      }
      return numbered;
    };
    const auto has_digit = [](std::string_view run) { return !digits.others().has_all(run); };
    if (with_any_digits(old_run) == with_any_digits(new_run)) {
      shape += numbered;
    } else if (old_run.size() == new_run.size() && old_run.size() >= shortest_generated && has_digit(old_run) &&
               has_digit(new_run)) {
      shape += "[0-9A-Za-z]{" + std::to_string(old_run.size()) + '}';
    } else {
      return std::nullopt;
    }
  }
  return a.empty() && b.empty() ? std::optional(shape) : std::nullopt;
}

/// Some segment must stay, or any path would fit.
bool ignore_path(std::string_view recorded, std::string_view received, Strings& patterns) {
  const auto old_segments = segments_of(recorded);
  const auto new_segments = segments_of(received);
  if (old_segments.size() != new_segments.size()) return false;
  std::string pattern = "^";
  bool has_fixed = false;
  for (std::size_t i = 0; i < new_segments.size(); ++i) {
    if (old_segments[i] == new_segments[i]) {
      pattern += '/' + (new_segments[i].find('%') == std::string_view::npos ? literal(new_segments[i]) : "[^/]+");
      has_fixed = has_fixed || !new_segments[i].empty();
      continue;
    }
    const std::optional<std::string> shape = shape_of(old_segments[i], new_segments[i]);
    if (!shape || new_segments[i].size() < shortest_generated) return false;
    pattern += '/' + *shape;
  }
  if (has_fixed) add_once(patterns, pattern + '$');
  return has_fixed;
}

std::string_view take_word(std::string_view& text) {
  static constexpr Alphabet word_bytes = token_bytes.with(".:+");
  const std::string_view word = text.substr(0, word_bytes.run_end(text, 0));
  text.remove_prefix(word.size());
  return word;
}

/// For texts that differ only in some words: each is found by the text before it on its line.
bool ignore_words(std::string_view recorded, std::string_view received, Strings& patterns) {
  if (recorded.size() > longest_text || !is_utf8(recorded) || !is_utf8(received)) return false;
  std::string context;
  while (!recorded.empty() && !received.empty() && patterns.size() <= most_entries) {
    const std::string_view old_word = take_word(recorded);
    const std::string_view new_word = take_word(received);
    if (old_word.empty() && new_word.empty()) {
      const char c = recorded[0];
      if (c != received[0]) return false;
      context += c;
      if (c < ' ' || c > '~') context.clear();
      recorded.remove_prefix(1);
      received.remove_prefix(1);
    } else if (old_word == new_word) {
      context += old_word;
    } else {
      const std::optional<std::string> shape = shape_of(old_word, new_word);
      const auto named = std::count_if(context.begin(), context.end(), [](char c) { return alphanumerics.has(c); });
      if (!shape || static_cast<std::size_t>(named) < least_context) return false;
      add_once(patterns, literal(std::exchange(context, {})) + *shape);
    }
    if (context.size() > longest_context) context.erase(0, context.size() - longest_context);
  }
  return recorded.empty() && received.empty();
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

/// Whether an answer is bound to repeat the value: the id of a JSON-RPC call or of a batch of them.
bool is_call_id(const Difference& difference, std::string_view pointer) {
  return (pointer == "/id" || pointer == "/*/id") && difference.recorded && difference.received;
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
    if (difference.name.empty()) return false;  // No pointer names the whole body.
    const std::string pointer = general_pointer(difference.name);
    add_once(is_call_id(difference, pointer) ? rules.echo_json : rules.ignore_json, pointer);
  } else if (difference.place == place::path) {
    return ignore_path(*difference.recorded, *difference.received, rules.ignore_patterns);
  } else {
    const bool is_text = difference.place == place::body || difference.place == place::message;
    return is_text && difference.recorded && difference.received &&
           ignore_words(*difference.recorded, *difference.received, rules.ignore_patterns);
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
  rule.path = path_glob(path_of(recorded.target), path_of(received.target));
  const MatchRules& rules = rule.match;
  for (const Difference& difference : differences) {
    if (!ignore(difference, rule.match)) return std::nullopt;
    if (std::max({rules.ignore_query.size(), rules.ignore_json.size(), rules.ignore_form.size(),
                  rules.ignore_patterns.size()}) > most_entries) {
      return std::nullopt;
    }
  }
  if (differences.empty() || !std::all_of(rules.ignore_patterns.begin(), rules.ignore_patterns.end(), is_utf8)) {
    return std::nullopt;
  }
  return rule;
}

std::string glob_of_operation(std::string_view path) {
  std::string glob;
  for (const std::string_view segment : segments_of(path)) {
    const auto numerals =
        static_cast<std::size_t>(std::ranges::count_if(segment, [](char c) { return digits.has(c); }));
    const bool is_id = (numerals > 0 && (numerals == segment.size() || segment.size() >= shortest_generated)) ||
                       !is_utf8(segment) || holds_placeholder(segment);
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
  add_list("ignore_patterns", rule.match.ignore_patterns);
  add_list("echo_json", rule.match.echo_json);
  add_list("ignore_headers", rule.match.ignore_headers);
  if (rule.match.flow == false) toml += "match.flow = false\n";
  return toml;
}

}  // namespace ouli::match
