#include "src/settings/config_file.hpp"

#include "proxy/match/matcher.hpp"
#include "proxy/redact/redactor.hpp"
#include "src/settings/answer_rules.hpp"
#include "src/settings/values.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

namespace fs = std::filesystem;

/// Reads one list of `rules`. `Compiler` tries each item alone, so that its complaint gets a line number.
template <typename Compiler, typename Rules>
auto rule_list(Rules& rules, Rules Settings::* section, Strings Rules::* list) {
  return [&rules, section, list](const ConfigValue& entry) {
    for (const ConfigValue& item : entry.items()) {
      if (item.string().empty()) item.fail("an item is empty");
      (rules.*list).push_back(item.as([&](const std::string& text) {
        Settings trial;
        trial.*section.*list = {text};
        const Compiler compiled(trial);
        return text;
      }));
    }
  };
}

void read_match(const ConfigValue& entry, MatchRules& rules) {
  const auto list = [&](Strings MatchRules::* member) { return rule_list<Matcher>(rules, &Settings::match, member); };
  entry.read({{"ignore_query", list(&MatchRules::ignore_query)},
              {"ignore_json", list(&MatchRules::ignore_json)},
              {"ignore_form", list(&MatchRules::ignore_form)},
              {"ignore_patterns", list(&MatchRules::ignore_patterns)},
              {"echo_json", list(&MatchRules::echo_json)},
              {"headers", list(&MatchRules::headers)},
              {"fresh", [&](const ConfigValue& e) { rules.fresh = e.as(parse_switch); }},
              {"fresh_patterns", list(&MatchRules::fresh_patterns)},
              {"exact_patterns", list(&MatchRules::exact_patterns)}});
}

void read_redact(const ConfigValue& entry, RedactRules& rules) {
  const auto list = [&](Strings RedactRules::* member) {
    return rule_list<Redactor>(rules, &Settings::redact, member);
  };
  entry.read({{"headers", list(&RedactRules::headers)},
              {"query", list(&RedactRules::query)},
              {"json_keys", list(&RedactRules::json_keys)},
              {"patterns", list(&RedactRules::patterns)},
              {"keep", list(&RedactRules::keep)},
              {"bodies", [&](const ConfigValue& e) { rules.bodies = e.as(parse_switch); }}});
}

std::string read_recording_name(const ConfigValue& entry) {
  if (entry.string().empty()) entry.fail("the name is empty");
  return entry.string();
}

Rule read_rule(const ConfigValue& entry) {
  Rule rule;
  KeyReaders keys = answer_rule_keys(rule);
  keys.insert({{"match", [&](const ConfigValue& e) { read_match(e, rule.match); }},
               {"redact", [&](const ConfigValue& e) { read_redact(e, rule.redact); }},
               {"live", [&](const ConfigValue& e) { rule.live = e.as(parse_switch); }},
               {"recording", [&](const ConfigValue& e) { rule.recording = read_recording_name(e); }},
               {"client_cert", [&](const ConfigValue& e) { rule.client_cert = e.path(); }},
               {"client_key", [&](const ConfigValue& e) { rule.client_key = e.path(); }}});
  entry.read(keys);
  if (rule.client_cert.empty() && !rule.client_key.empty()) entry.fail("client_key needs a client_cert");
  const toml::table& given = *entry.node().as_table();
  if (given.contains("redact") && (!rule.query.empty() || !rule.headers.empty() || !rule.json.empty())) {
    entry.fail("a rule with redact selects by host, path and method alone, since the rest may be what it removes");
  }
  if (!rule.json.empty() && (given.contains("match") || given.contains("client_cert"))) {
    entry.fail("a rule with match or client_cert cannot select by json, since it applies before the body is read");
  }
  check_answer_rule(entry, rule);
  return rule;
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
                     {"rule", [&](const ConfigValue& e) {
                        for (const ConfigValue& item : e.items()) settings.rules.push_back(read_rule(item));
                      }}};
  FlagValues values;
  for (const Flag& flag : all_flags()) {
    if (flag.name != "config") keys[flag.key()] = [&](const ConfigValue& e) { values[flag.name] = read_flag(e, flag); };
  }
  const toml::table root = parse_toml(text, file);
  ConfigValue(root, "", file).read(keys);
  return values;
}

}  // namespace ouli
