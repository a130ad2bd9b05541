#pragma once

#include <chrono>
#include <filesystem>
#include <functional>
#include <optional>
#include <vector>

#include "ouli/message.hpp"
#include "storage/common/options.hpp"

namespace ouli::storage {

class InteractionId;
class Recording;
class Take;

/// Writes every interaction of `source` to `take`, in order, and gives their ids. `source` is a file and the takes
/// beside it, read as one, and `origins` names the file that each interaction lies in.
using JoinTakes = std::function<std::vector<InteractionId>(Take& take, const Recording& source,
                                                           const std::vector<std::filesystem::path>& origins)>;

struct WriteOptions {
  Digest rules_digest{};  ///< of the rules that make the fingerprints
  Codec codec = Codec::none;
  std::optional<Key> key;
  /// The take counts for nothing until it is sealed, and is discarded if destroyed before: for an edit or an import.
  /// Such a take has the recording to itself, while any number of others can be written at once.
  bool all_or_nothing = false;
  /// Spends time and memory to save space: stores equal bodies once, and compresses harder.
  bool dense = false;
  /// Where a part ends. The defaults are the most that the format allows, leaving room for the footer.
  std::size_t part_interactions = 65'536;
  std::uint64_t part_bytes = 15ULL << 30;
  /// Lets a take with another key, or none, replace an encrypted recording, which is refused otherwise.
  bool changes_key = false;
  /// How long a take waits while another begins or is sealed, or while the recording is edited.
  std::chrono::milliseconds patience = std::chrono::minutes(1);
  /// When the caller's run began. A file sealed since then is a parallel run's, which replace() adds to and keeps.
  std::optional<std::chrono::system_clock::time_point> run_began;
  /// For a caller whose interactions must change when takes that did not know of each other become one. Without it
  /// they are copied as they are.
  JoinTakes join_takes;
};

}  // namespace ouli::storage
