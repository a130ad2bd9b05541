#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/redact/sighting.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

/// Where an interaction's values were redacted, and by which rule. An extension that docs/format.md describes.
struct Redactions {
  struct Entry {
    std::uint64_t count = 0;
    std::string place;  ///< `request header Authorization`
    std::string rule;   ///< `field access_token`
  };

  static Redactions from_text(std::string_view text);
  static Redactions of(const storage::Recording& recording, std::size_t index);
  /// Tells without a parse.
  static bool has_unlisted_at(const storage::Recording& recording, std::size_t index);
  std::string text() const;
  bool has_request_body() const;
  /// `part` names the place where the sighting does not: `body` or `message`.
  void add(const redact::Sighting& seen, Direction direction, std::string_view part);

  std::vector<Entry> entries;
  bool has_unlisted = false;  ///< a release that kept no list redacted it first
};

}  // namespace ouli
