#pragma once

#include <map>
#include <string>
#include <vector>

#include "proxy/base/settings.hpp"

namespace ouli {

/// One setting: a flag, an OULI_* variable and a key of the config file.
struct Flag {
  std::string name;        ///< without the dashes
  std::string value_name;  ///< empty for a switch; FILE and DIR are paths
  std::string help;
  std::string fallback = {};  ///< the default, in words
  Strings choices = {};
  bool repeatable = false;
  /// Throws Failure (invalid). Null where load_settings() does the work.
  void (*apply)(Settings&, const std::string&) = nullptr;

  bool is_switch() const { return value_name.empty(); }
  bool is_path() const { return value_name == "FILE" || value_name == "DIR"; }
  std::string key() const;
  std::string variable() const;
  /// Checks `value` and sets it. Throws Failure (invalid), with `source` in front.
  void set(Settings& settings, const std::string& value, const std::string& source) const;
};

/// Every setting, in the order of the help.
const std::vector<Flag>& all_flags();

/// The flags that a command's list names. `*` is all but those of `run` alone; any list but an empty one brings
/// --config and the log flags with it.
std::vector<const Flag*> flags_named(const Strings& names);

/// Values as they were written, by the flag's name.
using FlagValues = std::map<std::string, Strings>;

}  // namespace ouli
