#pragma once

#include "src/settings/config_value.hpp"

// The keys of a rule that the config file and the Control API have alike.
namespace ouli {

/// Those that select requests, and `stub`, `patch` and `fault`. They write to `rule`.
KeyReaders answer_rule_keys(Rule& rule);
/// Once they are read: fails for keys that do not go together.
void check_answer_rule(const ConfigValue& entry, const Rule& rule);

}  // namespace ouli
