#pragma once

#include <toml++/toml.h>

#include <filesystem>
#include <functional>
#include <limits>
#include <map>

#include "src/settings/flags.hpp"
#include "src/settings/values.hpp"
#include "storage/common/failure.hpp"

namespace ouli {

class ConfigValue;
using KeyReaders = std::map<std::string, std::function<void(const ConfigValue&)>>;

/// A value of the config file, which knows where it stands. Without a file it is part of a rule of the Control API.
class ConfigValue {
 public:
  ConfigValue(const toml::node& node, std::string key, const std::filesystem::path& file)
      : node_(node), key_(std::move(key)), file_(file) {}

  const toml::node& node() const { return node_; }
  bool is_in_file() const { return !file_.empty(); }
  std::string place() const { return line_of(node_.source()) + key_; }
  [[noreturn]] void fail(const std::string& problem) const {
    reject(key_.empty() ? problem : place() + ": " + problem);
  }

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

  std::string filled_string(const std::string& noun) const {
    if (string().empty()) fail("the " + noun + " is empty");
    return string();
  }

  std::string path() const {
    if (!is_in_file()) fail("a rule of the Control API cannot name a file; send the content as body, json or base64");
    std::string given = string();
    if (given.empty()) return given;
    const auto home = variable("HOME");
    return given.starts_with("~/") && home ? *home + given.substr(1) : (file_.parent_path() / given).string();
  }

  template <typename Parser>
  auto as(Parser parse) const {
    return parsed(text(), parse);
  }

  /// For a part of this value, such as a key of its table.
  template <typename Parser>
  auto parsed(const std::string& given, Parser parse) const {
    try {
      return parse(given);
    } catch (const Failure& failure) {
      fail(failure.what());
    }
  }

  std::uint64_t count(std::uint64_t least, std::uint64_t most = std::numeric_limits<std::int32_t>::max()) const {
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

  /// Of a table whose keys are the user's, in the order written.
  std::vector<std::pair<std::string, ConfigValue>> members() const {
    const auto* table = node_.as_table();
    if (table == nullptr) fail("expected a table");
    std::multimap<toml::source_position, std::string> names;
    for (const auto& [key, value] : *table) names.emplace(key.source().begin, key.str());
    std::vector<std::pair<std::string, ConfigValue>> found;
    found.reserve(names.size());
    for (const auto& [position, name] : names)
      found.emplace_back(name, ConfigValue(*table->get(name), key_ + '.' + name, file_));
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
    return is_in_file() ? file_.string() + ':' + std::to_string(region.begin.line) + ": " : "";
  }

  std::string unknown(const std::string& name, const KeyReaders& keys) const {
    Strings known;
    for (const auto& entry : keys) known.push_back(entry.first);
    const std::string problem = "unknown key " + in_quotes(name) + (key_.empty() ? "" : " in [" + key_ + "]");
    for (const Flag& flag : all_flags()) {
      if (is_in_file() && !key_.empty() && flag.key() == name) return problem + "; move it above the first [table]";
    }
    const std::string hint = suggestion(name, known);
    return problem + (hint.empty() ? "; the keys are " + joined(known, ", ") : hint);
  }

  const toml::node& node_;
  std::string key_;
  const std::filesystem::path& file_;
};

}  // namespace ouli
