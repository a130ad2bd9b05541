#pragma once

#include <optional>

#include "ouli/message.hpp"
#include "storage/common/options.hpp"

namespace ouli::storage {

struct WriteOptions {
  Digest rules_digest{};  ///< of the rules that make the fingerprints
  Codec codec = Codec::none;
  std::optional<Key> key;
  /// The take counts for nothing until it is sealed, and is discarded if destroyed before: for an edit or an import.
  bool all_or_nothing = false;
  /// Spends time and memory to save space: stores equal bodies once, and compresses harder.
  bool dense = false;
  /// Where a part ends. The defaults are the most that the format allows, leaving room for the footer.
  std::size_t part_interactions = 65'536;
  std::uint64_t part_bytes = 15ULL << 30;
};

}  // namespace ouli::storage
