#pragma once

#include <optional>
#include <string>
#include <vector>

#include "src/review/transcript.hpp"

namespace ouli::review {

/// One difference. A value is absent on the side that lacks the thing.
struct Change {
  std::string place;  ///< `response body /items/2/price`
  std::optional<std::string> before;
  std::optional<std::string> after;
};

struct ChangeOptions {
  bool same_fingerprint = false;  ///< so the request bodies differ only in ways that matching ignores
  bool all_headers = false;       ///< volatile ones too
};

std::vector<Change> changes_between(const Transcript& before, const Transcript& after, const ChangeOptions& comparison);

}  // namespace ouli::review
