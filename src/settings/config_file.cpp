#include "src/settings/config_file.hpp"

#include <toml++/toml.h>

#include <functional>
#include <limits>

#include "proxy/match/matcher.hpp"
#include "proxy/redact/redactor.hpp"
#include "src/settings/values.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t largest_count = std::numeric_limits<std::int32_t>::max();

class ConfigValue;
using KeyReaders = std::map<std::string, std::function<void(const ConfigValue&)>>;

/// A value of the file, which knows where it stands.
class ConfigValue {
 public:
  ConfigValue(const toml::node& node, std::string key, const fs::path& file)
      : node_(node), key_(std::move(key)), file_(file) {}

  std::string place() const { return line_of(node_.source()) + key_; }
  [[noreturn]] void fail(const std::string& problem) const { reject(place() + ": " + problem); }

  /// Any single value, spelled as a flag would have it.
  std::string text() const {
    if (const auto* string = node_.as_string()) return string->get();
    if (const auto* integer = node_.as_integer()) return std::to_string(integer->get());
    if (const auto* real = node_.as_floating_point()) return std::to_string(real->get());
    if (const auto* boolean = node_.as_boolean()) return boolean->get() ? "true" : "false";
    fail(node_.is_value() ? "put the value in quotes" : "expected a single value, not a list or a table");
  }

  std::string string() const {
    if (node_.is_value() && !node_.is_string()) fail("expected text in quotes");
    return text();
  }

  std::string path() const {
    std::string given = string();
    if (given.empty()) return given;
    const auto home = variable("HOME");
    return given.starts_with("~/") && home ? *home + given.substr(1) : (file_.parent_path() / given).string();
  }

  template <typename Parser>
  auto as(Parser parse) const {
    const std::string given = text();
    try {
      return parse(given);
    } catch (const Failure& failure) {
      fail(failure.what());
    }
  }

  std::uint64_t count(std::uint64_t least, std::uint64_t most = largest_count) const {
    return as([&](std::string_view given) { return parse_count(given, least, most); });
  }

  /// A single value counts as a list of one.
  std::vector<ConfigValue> items() const {
    const auto* list = node_.as_array();
    if (list == nullptr) return {*this};
    std::vector<ConfigValue> found;
    for (const toml::node& item : *list) found.emplace_back(item, key_, file_);
    return found;
  }

  void read(const KeyReaders& keys) const {
    const auto* table = node_.as_table();
    if (table == nullptr) fail("expected a table");
    for (const auto& [key, value] : *table) {
      const std::string name(key.str());
      const auto reader = keys.find(name);
      if (reader == keys.end()) reject(line_of(key.source()) + unknown(name, keys));
      reader->second(ConfigValue(value, key_.empty() ? name : key_ + '.' + name, file_));
    }
  }

 private:
  std::string line_of(const toml::source_region& region) const {
    return file_.string() + ':' + std::to_string(region.begin.line) + ": ";
  }

  std::string unknown(const std::string& name, const KeyReaders& keys) const {
    Strings known;
    for (const auto& entry : keys) known.push_back(entry.first);
    const std::string problem = "unknown key " + in_quotes(name) + (key_.empty() ? "" : " in [" + key_ + "]");
    for (const Flag& flag : all_flags()) {
      if (!key_.empty() && flag.key() == name) return problem + "; move it above the first [table]";
    }
    const std::string hint = suggestion(name, known);
    return problem + (hint.empty() ? "; the keys are " + joined(known, ", ") : hint);
  }

  const toml::node& node_;
  std::string key_;
  const fs::path& file_;
};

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
              {"keep", list(&RedactRules::keep)}});
}

Fault read_fault(const ConfigValue& entry) {
  Fault fault;
  entry.read({{"delay", [&](const ConfigValue& e) { fault.delay = e.as(parse_duration); }},
              {"status", [&](const ConfigValue& e) { fault.status = static_cast<std::uint16_t>(e.count(200, 599)); }},
              {"reset", [&](const ConfigValue& e) { fault.reset = e.as(parse_switch); }},
              {"cut_after", [&](const ConfigValue& e) { fault.cut_after = e.as(parse_size); }},
              {"times", [&](const ConfigValue& e) { fault.times = e.count(1); }}});
  const int endings = (fault.status != 0 ? 1 : 0) + (fault.reset ? 1 : 0) + (fault.cut_after ? 1 : 0);
  if (endings > 1) entry.fail("give only one of status, reset and cut_after");
  if (endings == 0 && fault.delay == Duration()) entry.fail("give a delay, a status, reset or cut_after");
  return fault;
}

std::string parse_path_glob(const std::string& glob) {
  if (glob.starts_with('/') || glob.starts_with('*')) return glob;
  reject("expected a path that starts with / or *, not " + in_quotes(glob));
}

Rule read_rule(const ConfigValue& entry) {
  Rule rule;
  entry.read({{"host", [&](const ConfigValue& e) { rule.host = e.as(parse_host_glob); }},
              {"path", [&](const ConfigValue& e) { rule.path = e.as(parse_path_glob); }},
              {"match", [&](const ConfigValue& e) { read_match(e, rule.match); }},
              {"redact", [&](const ConfigValue& e) { read_redact(e, rule.redact); }},
              {"live", [&](const ConfigValue& e) { rule.live = e.as(parse_switch); }},
              {"fault", [&](const ConfigValue& e) { rule.fault = read_fault(e); }},
              {"client_cert", [&](const ConfigValue& e) { rule.client_cert = e.path(); }},
              {"client_key", [&](const ConfigValue& e) { rule.client_key = e.path(); }}});
  if (rule.client_cert.empty() && !rule.client_key.empty()) entry.fail("client_key needs a client_cert");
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
                               flag.name == "listen" || flag.name == "max-age";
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
