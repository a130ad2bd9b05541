#include "src/settings/api_rule.hpp"

#include "proxy/base/text.hpp"
#include "proxy/formats/json_spans.hpp"
#include "src/settings/answer_rules.hpp"

namespace ouli {
namespace {

/// Gives `add` the TOML value for a JSON one, so that the config file's reader serves here too. What TOML cannot hold
/// takes the spelling that the file has for it: `json` becomes text, and null an empty list.
template <typename Add>
void convert_to_toml(std::string_view json, bool has_free_keys, const Add& add);

toml::table toml_table_of(std::string_view object, bool has_free_keys) {
  toml::table table;
  for (const formats::JsonChild& member : formats::json_children(object)) {
    const auto add = [&](auto value) { table.insert_or_assign(member.step, std::move(value)); };
    if (member.step == "json" && !has_free_keys && !member.value.starts_with('"')) {
      add(std::string(member.value));
    } else if (member.value != "null" || has_free_keys) {
      convert_to_toml(member.value, member.step == "headers" || member.step == "query" || member.step == "form", add);
    }
  }
  return table;
}

toml::array toml_array_of(std::string_view list) {
  toml::array array;
  for (const formats::JsonChild& item : formats::json_children(list)) {
    convert_to_toml(item.value, false, [&](auto value) { array.push_back(std::move(value)); });
  }
  return array;
}

template <typename Add>
void convert_to_toml(std::string_view json, bool has_free_keys, const Add& add) {
  if (json.starts_with('{')) return add(toml_table_of(json, has_free_keys));
  if (json.starts_with('[') || json == "null") return add(toml_array_of(json));
  add(json.starts_with('"') ? formats::json_unquoted(json) : std::string(json));
}

}  // namespace

Rule read_api_rule(std::string_view json) {
  if (!is_utf8(json) || !formats::is_json(json, Limits().json_depth) || !trim(json).starts_with('{')) {
    reject(R"(the body is not a JSON object; send a rule such as {"path": "/v1/*", "stub": {"status": 503}})");
  }
  const toml::table table = toml_table_of(json, false);
  const std::filesystem::path no_file;
  const ConfigValue entry(table, "", no_file);
  Rule rule;
  entry.read(answer_rule_keys(rule));
  check_answer_rule(entry, rule);
  if (rule.stubs.empty() && !rule.patch && !rule.fault)
    reject("the rule does nothing; give a stub, a patch or a fault");
  return rule;
}

}  // namespace ouli
