#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "proxy/binding/judge.hpp"
#include "proxy/binding/live_request.hpp"

namespace ouli::binding {

/// For Inquiry::rank: worse than any answer from the state that the run is in, a repeat included.
inline constexpr int rank_of_other_state = 100;
/// Likewise, for an answer that shows a write which is yet to be replayed.
inline constexpr int rank_before_write = 90;

/// A live request or message, ready to be compared.
struct Inquiry {
  /// Unless it `translates`, the request has the recorded values already.
  Inquiry(const Policy& policy, const Playback& playback, const LiveRequest& live, bool translates = true);
  Inquiry(const Policy& policy, const Playback& playback, const LiveMessage& live);

  const RequestHead& head;
  std::uint64_t seed = 0;  ///< of `hashes`
  Digest expected{};       ///< of the recorded message that it is compared with, if any
  match::MatchScope scope;
  formats::Fields fields;  ///< with the recorded values in place of the bound ones
  FieldHashes hashes;
  Digest digest;
  LiveClock clock;
  /// From 0, and lower is better. Nothing where the request cannot be meant.
  std::function<std::optional<int>(const RequestPattern&)> rank;
  std::function<bool(const RequestPattern&)> accept;
};

struct BestFit {
  std::uint32_t number = 0;
  int rank = 0;
  std::vector<Twin> novel;
};

/// The recorded request that differs only in values which may be bound, found through the index's buckets.
std::optional<BestFit> best_fit(const ValueIndex& index, const Playback& playback, fresh::Taken& taken,
                                const Inquiry& inquiry, const std::vector<std::uint32_t>& refused);

}  // namespace ouli::binding
