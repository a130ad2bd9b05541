#pragma once

#include <optional>
#include <string>
#include <vector>

#include "src/review/fresh_changes.hpp"
#include "src/review/transcript.hpp"

namespace ouli::review {

/// One difference. A value is absent on the side that lacks the thing, and a long one is cut to where it differs.
struct Change {
  std::string place;  ///< `response body /items/2/price`
  std::optional<std::string> before;
  std::optional<std::string> after;

  auto operator<=>(const Change&) const = default;
};

struct Changes {
  std::vector<Change> listed;
  std::size_t folded = 0;  ///< values that differ only in ids and times
};

struct ChangeOptions {
  bool same_fingerprint = false;  ///< so the request bodies differ only in ways that matching ignores
  bool all_headers = false;       ///< volatile ones too
  FreshChanges* fresh = nullptr;  ///< Without it nothing is folded.
};

Changes changes_between(const Transcript& before, const Transcript& after, const ChangeOptions& comparison);

}  // namespace ouli::review
