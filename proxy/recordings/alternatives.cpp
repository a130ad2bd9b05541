#include "proxy/recordings/alternatives.hpp"

#include <array>
#include <utility>

#include "proxy/base/http.hpp"

namespace ouli {
namespace {

using match::Preferences;

/// What the members of a lane have in common, from the closest fit to the loosest.
enum class Fit : std::uint64_t {
  everything = 1,
  accept_and_conditions,
  accept,
  media_type,
  conditions,
  full_answer,
  revalidation,
};

std::uint64_t key_of(Fit fit, std::uint64_t a = 0, std::uint64_t b = 0, std::uint64_t c = 0) {
  auto key = static_cast<std::uint64_t>(fit);
  for (const std::uint64_t part : {a, b, c}) {
    key *= 0x9E3779B97F4A7C15;
    key ^= (key >> 32) ^ part;
  }
  return key;
}

std::array<std::uint64_t, 3> close_keys(const Preferences& asked) {
  return {key_of(Fit::everything, asked.accept, asked.conditions, asked.encodings),
          key_of(Fit::accept_and_conditions, asked.accept, asked.conditions), key_of(Fit::accept, asked.accept)};
}

}  // namespace

void Alternatives::add(std::size_t index, const Preferences& asked, std::string_view media_type,
                       bool only_revalidation) {
  const auto join = [&](std::uint64_t key) { lanes_[key].members.push_back(static_cast<std::uint32_t>(index)); };
  const auto [everything, accept_and_conditions, accept] = close_keys(asked);
  join(everything);
  join(accept_and_conditions);
  join(key_of(Fit::conditions, asked.conditions));
  if (only_revalidation) return join(key_of(Fit::revalidation));
  join(accept);
  join(key_of(Fit::media_type, match::loose_hash(media_type)));
  join(key_of(Fit::full_answer));
}

Alternatives::Lane* Alternatives::find(std::uint64_t key) {
  const auto found = lanes_.find(key);
  return found == lanes_.end() ? nullptr : &found->second;
}

Alternatives::Lane* Alternatives::lane_by_media_type(const Headers& request) {
  Lane* best = nullptr;
  double best_weight = 0;
  for (std::string_view list = find_header(request, "accept").value_or(""); !list.empty();) {
    const match::Offer offer = match::take_offer(list);
    if (offer.weight <= best_weight || offer.name.empty()) continue;
    if (Lane* lane = find(key_of(Fit::media_type, match::loose_hash(offer.name)))) {
      best = lane;
      best_weight = offer.weight;
    }
  }
  return best;
}

Alternatives::Lane* Alternatives::best_lane(const Headers& request, std::size_t floor) {
  const Preferences asked(request);
  // An answer from after a replayed write beats a closer fit from before it.
  Lane* outdated = nullptr;
  for (const std::uint64_t key : close_keys(asked)) {
    Lane* lane = find(key);
    if (lane != nullptr && lane->members.back() >= floor) return lane;
    if (outdated == nullptr) outdated = lane;
  }
  if (outdated != nullptr) return outdated;
  if (Lane* lane = lane_by_media_type(request)) return lane;
  if (Lane* lane = find(key_of(Fit::conditions, asked.conditions))) return lane;
  if (Lane* lane = find(key_of(Fit::full_answer))) return lane;
  return asked.revalidates ? find(key_of(Fit::revalidation)) : nullptr;
}

std::optional<std::size_t> Alternatives::choose(const Headers& request, const Position& place) {
  Lane* lane = best_lane(request, place.floor);
  if (lane == nullptr) return std::nullopt;
  const std::vector<std::uint32_t>& members = lane->members;
  std::size_t& next = lane->next.in(place.run);
  const std::size_t floor = members.back() >= place.soft_floor ? std::max(place.floor, place.soft_floor) : place.floor;
  while (next + 1 < members.size() && (members[next] < floor || place.used[members[next]])) ++next;
  const bool may_stay = next > 0 && members[next - 1] >= floor && !place.used[members[next]];
  return members[may_stay && place.awaits_write(members[next - 1], members[next]) ? next - 1 : next];
}

}  // namespace ouli
