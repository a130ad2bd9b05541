#pragma once

#include "common/failure.hpp"

namespace ouli {

/// What `action` gives, or the Failure that it throws as an Error.
template <typename Action>
auto attempt(const Action& action) -> Result<decltype(action())> {
  try {
    return action();
  } catch (const Failure& failure) {
    return Error{failure.code(), failure.what()};
  }
}

}  // namespace ouli
