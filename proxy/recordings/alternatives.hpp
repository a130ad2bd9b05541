#pragma once

#include <functional>
#include <optional>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "proxy/match/negotiation.hpp"
#include "proxy/recordings/per_run.hpp"

namespace ouli {

/// The answers that share one fingerprint, filed by what their requests preferred, so that choosing among thousands
/// takes constant time.
class Alternatives {
 public:
  /// Where a playback stands. Within one run, what is used stays so.
  struct Position {
    std::size_t floor = 0;
    std::size_t soft_floor = 0;  ///< counts only where an answer lies above it
    std::uint64_t run = 0;
    const std::vector<bool>& used;
    /// Whether the second answer shows a write that the first does not, and that is yet to be replayed.
    std::function<bool(std::size_t, std::size_t)> awaits_write;
  };

  /// In recorded order. `only_revalidation` marks a 304 that answered a conditional request.
  void add(std::size_t index, const match::Preferences& asked, std::string_view media_type, bool only_revalidation);

  /// Among the answers that suit the request best: the first from the floor on that is not used, or else the last,
  /// or the one before it where that one awaits a write.
  /// Nothing where none may answer it.
  std::optional<std::size_t> choose(const Headers& request, const Position& place);

 private:
  /// Answers that suit some requests equally well.
  struct Lane {
    std::vector<std::uint32_t> members;
    PerRun<std::size_t> next;  ///< the members before this one are used, or lie below the floor
  };

  Lane* find(std::uint64_t key);
  Lane* lane_by_media_type(const Headers& request);
  Lane* best_lane(const Headers& request, std::size_t floor);

  std::unordered_map<std::uint64_t, Lane> lanes_;
};

}  // namespace ouli
