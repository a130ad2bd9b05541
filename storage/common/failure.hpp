#pragma once

#include <stdexcept>
#include <string>

#include "ouli/error.hpp"

namespace ouli {

/// How errors travel inside Ouli. The installed API turns it into a Result.
class Failure : public std::runtime_error {
 public:
  Failure(ErrorCode code, const std::string& message) : std::runtime_error(message), code_(code) {}
  ErrorCode code() const { return code_; }

 private:
  ErrorCode code_;
};

}  // namespace ouli
