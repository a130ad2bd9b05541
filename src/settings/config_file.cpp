#include "src/settings/config_file.hpp"

#include <algorithm>

#include "proxy/match/matcher.hpp"
#include "proxy/redact/redactor.hpp"
#include "src/settings/answer_rules.hpp"
#include "src/settings/values.hpp"

namespace ouli {
namespace {

namespace fs = std::filesystem;

using Spelling = std::string (*)(std::string_view);

/// Reads one list of `rules`. `Compiler` tries each item alone, so that its complaint gets a line number.
template <typename Compiler, typename Rules>
auto rule_list(Rules& rules, Rules Settings::* section, Strings Rules::* list, Spelling parse) {
  return [&rules, section, list, parse](const ConfigValue& entry) {
    for (const ConfigValue& item : entry.items()) {
      if (item.string().empty()) item.fail("an item is empty");
      (rules.*list).push_back(item.as([&](const std::string& given) {
        std::string text = parse(given);
        Settings trial;
        trial.*section.*list = {text};
        const Compiler compiled(trial);
        return text;
      }));
    }
  };
}

/// A JSON pointer, or the key of a query or a form.
std::string parse_listed_field(std::string_view text) {
  return text.starts_with('/') ? std::string(text) : parse_field_glob(text);
}

void read_match(const ConfigValue& entry, MatchRules& rules) {
  const auto list = [&](Strings MatchRules::* member, Spelling parse) {
    return rule_list<Matcher>(rules, &Settings::match, member, parse);
  };
  entry.read({{"ignore_query", list(&MatchRules::ignore_query, parse_field_glob)},
              {"ignore_json", list(&MatchRules::ignore_json, parse_json_pointer)},
              {"ignore_form", list(&MatchRules::ignore_form, parse_field_glob)},
              {"ignore_patterns", list(&MatchRules::ignore_patterns, parse_pattern)},
              {"echo_json", list(&MatchRules::echo_json, parse_json_pointer)},
              {"headers", list(&MatchRules::headers, parse_header_name)},
              {"ignore_headers", list(&MatchRules::ignore_headers, parse_header_name)},
              {"flow", [&](const ConfigValue& e) { rules.flow = e.as(parse_switch); }},
              {"fresh", [&](const ConfigValue& e) { rules.fresh = e.as(parse_switch); }},
              {"unordered", list(&MatchRules::unordered, parse_listed_field)},
              {"fresh_fields", list(&MatchRules::fresh_fields, parse_listed_field)},
              {"fresh_patterns", list(&MatchRules::fresh_patterns, parse_pattern)},
              {"exact_patterns", list(&MatchRules::exact_patterns, parse_pattern)}});
}

void read_redact(const ConfigValue& entry, RedactRules& rules) {
  const auto list = [&](Strings RedactRules::* member, Spelling parse) {
    return rule_list<Redactor>(rules, &Settings::redact, member, parse);
  };
  entry.read({{"headers", list(&RedactRules::headers, parse_redacted_header)},
              {"query", list(&RedactRules::query, parse_redacted_field)},
              {"json_keys", list(&RedactRules::json_keys, parse_json_key)},
              {"patterns", list(&RedactRules::patterns, parse_pattern)},
              {"keep", list(&RedactRules::keep, parse_kept_glob)},
              {"bodies", [&](const ConfigValue& e) { rules.bodies = e.as(parse_switch); }}});
}

Rule read_rule(const ConfigValue& entry) {
  Rule rule{.place = entry.place()};
  KeyReaders keys = answer_rule_keys(rule);
  keys.insert({{"match", [&](const ConfigValue& e) { read_match(e, rule.match); }},
               {"redact", [&](const ConfigValue& e) { read_redact(e, rule.redact); }},
               {"live", [&](const ConfigValue& e) { rule.live = e.as(parse_switch); }},
               {"recording", [&](const ConfigValue& e) { rule.recording = e.filled_string("name"); }},
               {"client_cert", [&](const ConfigValue& e) { rule.client_cert = e.path(); }},
               {"client_key", [&](const ConfigValue& e) { rule.client_key = e.path(); }}});
  entry.read(keys);
  if (rule.client_cert.empty() && !rule.client_key.empty()) entry.fail("client_key needs a client_cert");
  const toml::table& given = *entry.node().as_table();
  if (given.contains("redact") &&
      (!rule.query.empty() || !rule.headers.empty() || rule.selects_by_body() || rule.exact)) {
    entry.fail("a rule with redact selects by host, path and method alone, since the rest may be what it removes");
  }
  if (rule.selects_by_body() && (given.contains("match") || given.contains("client_cert"))) {
    entry.fail(
        "a rule with match or client_cert cannot select by json, form or body, since it applies before "
        "the body is read");
  }
  check_answer_rule(entry, rule);
  return rule;
}

void read_rules(const ConfigValue& list, std::vector<Rule>& rules) {
  for (const ConfigValue& item : list.items()) rules.push_back(read_rule(item));
  const Strings effects{"stub", "patch", "fault", "match", "redact", "live", "recording", "client_cert"};
  for (const ConfigValue& item : list.items()) {
    const toml::table& given = *item.node().as_table();
    if (std::ranges::any_of(effects, [&](const std::string& key) { return given.contains(key); })) continue;
    item.fail("the rule does nothing; give one of " + joined(effects, ", ") +
              ". A table for this rule alone is written [rule.match], and not [match]");
  }
}

template <typename Value>
auto above_zero(Value& limit, Value (*parse)(std::string_view)) {
  return [&limit, parse](const ConfigValue& entry) {
    limit = entry.as(parse);
    if (limit == Value()) entry.fail("a limit must be above zero");
  };
}

void read_limits(const ConfigValue& entry, Limits& limits) {
  const auto count = [](std::uint64_t& limit) { return [&limit](const ConfigValue& e) { limit = e.count(1); }; };
  entry.read({{"header_bytes", above_zero(limits.header_bytes, parse_size)},
              {"header_count", count(limits.header_count)},
              {"target_bytes", above_zero(limits.target_bytes, parse_size)},
              {"request_body", above_zero(limits.request_body, parse_size)},
              {"response_body", above_zero(limits.response_body, parse_size)},
              {"message_bytes", above_zero(limits.message_bytes, parse_size)},
              {"json_depth", count(limits.json_depth)},
              {"canonical_bytes", above_zero(limits.canonical_bytes, parse_size)},
              {"decoded_bytes", above_zero(limits.decoded_bytes, parse_size)},
              {"connections", count(limits.connections)},
              {"http2_streams", count(limits.http2_streams)},
              {"header_timeout", above_zero(limits.header_timeout, parse_duration)},
              {"idle_timeout", above_zero(limits.idle_timeout, parse_duration)},
              {"connect_timeout", above_zero(limits.connect_timeout, parse_duration)},
              {"upstream_timeout", above_zero(limits.upstream_timeout, parse_duration)}});
}

Strings read_flag(const ConfigValue& entry, const Flag& flag) {
  const bool may_be_unquoted = flag.is_switch() || flag.name == "threads" || flag.name == "timing" ||
                               flag.name == "listen" || flag.name == "max-age" || flag.name == "miss-status";
  Settings trial;
  Strings values;
  for (const ConfigValue& item : flag.repeatable ? entry.items() : std::vector<ConfigValue>{entry}) {
    if (flag.is_path()) {
      values.push_back(item.path());
    } else {
      values.push_back(may_be_unquoted ? item.text() : item.string());
    }
    flag.set(trial, values.back(), item.place());
  }
  return values;
}

toml::table parse_toml(std::string_view text, const fs::path& file) {
  try {
    return toml::parse(text);
  } catch (const toml::parse_error& error) {
    const std::string problem(error.description());
    const bool escape = problem.find("escape sequence") != std::string::npos;
    reject(file.string() + ':' + std::to_string(error.source().begin.line) + ": not valid TOML: " + problem +
           (escape ? "; put text with backslashes in 'single quotes'" : ""));
  }
}

}  // namespace

FlagValues parse_config(std::string_view text, const fs::path& file, Settings& settings) {
  KeyReaders keys = {{"match", [&](const ConfigValue& e) { read_match(e, settings.match); }},
                     {"redact", [&](const ConfigValue& e) { read_redact(e, settings.redact); }},
                     {"limits", [&](const ConfigValue& e) { read_limits(e, settings.limits); }},
                     {"rule", [&](const ConfigValue& e) { read_rules(e, settings.rules); }}};
  FlagValues values;
  for (const Flag& flag : all_flags()) {
    if (flag.name != "config") keys[flag.key()] = [&](const ConfigValue& e) { values[flag.name] = read_flag(e, flag); };
  }
  const toml::table root = parse_toml(text, file);
  ConfigValue(root, "", file).read(keys);
  return values;
}

}  // namespace ouli
