#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "proxy/state/added_rules.hpp"
#include "proxy/stubs/template_parts.hpp"

namespace ouli {

/// What the rules that select one request do with it.
struct ChosenRules {
  const Rule* stub = nullptr;
  const Rule* fault = nullptr;
  std::vector<const Patch*> patches;  ///< the one that goes first comes last, so that it has the last word
  const std::string* recording = nullptr;
  bool is_live = false;
  AddedRules::List added;                  ///< keeps those of the Control API alive
  std::optional<stubs::SentRequest> sent;  ///< where a rule may read the body
};

}  // namespace ouli
