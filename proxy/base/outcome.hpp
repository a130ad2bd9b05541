#pragma once

#include <string_view>

#include "ouli/message.hpp"

namespace ouli {

constexpr std::string_view name_of(Outcome outcome) {
  if (outcome == Outcome::complete) return "complete";
  return outcome == Outcome::open ? "open" : "cut";
}

}  // namespace ouli
