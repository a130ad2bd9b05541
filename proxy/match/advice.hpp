#pragma once

#include <optional>
#include <string>

#include "proxy/base/settings.hpp"
#include "proxy/match/differences.hpp"

namespace ouli::match {

/// A narrow rule that covers both requests and ignores their differences; nothing where rules cannot. It is a
/// proposal: the caller tries it before showing it.
std::optional<Rule> rule_ignoring(const Differences& differences, const RequestHead& recorded,
                                  const RequestHead& received);

/// Whether an answer is bound to repeat the value: the id of a call, or of one in a batch.
bool is_call_id(const Difference& difference);

/// The path with `*` for each segment that may be an id, or that differs in the other path.
std::string glob_of_operation(std::string_view path, std::string_view other_path = {});

/// The rule as a `[[rule]]` table, which unlike `[match]` can be appended to any config file.
std::string toml_of(const Rule& rule);

}  // namespace ouli::match
