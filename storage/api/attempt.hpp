#pragma once

#include <new>

#include "storage/common/failure.hpp"

namespace ouli {

/// What `action` gives, or the Failure that it throws as an Error.
template <typename Action>
auto attempt(const Action& action) -> Result<decltype(action())> {
  try {
    return action();
  } catch (const Failure& failure) {
    return Error{failure.code(), failure.what()};
  } catch (const std::bad_alloc&) {
    return Error{ErrorCode::limit, "out of memory"};
  }
}

}  // namespace ouli
