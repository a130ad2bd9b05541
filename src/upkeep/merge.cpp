#include "src/upkeep/merge.hpp"

#include <algorithm>
#include <array>
#include <deque>
#include <map>
#include <utility>

#include "proxy/recordings/secret_notes.hpp"
#include "proxy/recordings/unchanged.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::upkeep {
namespace {

using storage::Recording;

enum MergeSide : std::uint8_t { base_side, our_side, their_side };

/// One side's version of an interaction.
struct AnswerVersion {
  MergePick pick;
  Digest answer{};
  Digest details{};  ///< of what may change while the answer stays: the heads as stored, the expiry, the extensions
};
using AnswerVersions = std::vector<AnswerVersion>;
/// One interaction, by MergeSide.
using Lineage = std::array<const AnswerVersion*, 3>;

Digest details_of(const Recording& recording, std::size_t index) {
  Sha256 hash;
  const RequestHead request = recording.request(index);
  hash.add_field(request.target).add_field(fields_text(request.headers));
  hash.add_field(head_text(recording.response(index))).add_field(std::to_string(recording.summary(index).expires_ns));
  for (const auto& [tag, value] : recording.extensions(index)) {
    hash.add_field(std::to_string(static_cast<std::uint32_t>(tag))).add_field(value);
  }
  return hash.finish();
}

using VersionList = std::vector<const AnswerVersion*>;

VersionList list_of(const AnswerVersions& versions) {
  VersionList list;
  for (const AnswerVersion& version : versions) list.push_back(&version);
  return list;
}

/// Gives each lineage one of `versions`: one with the answer that it has in `from`, or else another that stands in its
/// place among those. Gives back the versions that are left.
VersionList pair_up(std::vector<Lineage>& lineages, MergeSide from, MergeSide to, const VersionList& versions) {
  std::map<Digest, std::deque<const AnswerVersion*>> by_answer;
  for (const AnswerVersion* version : versions) by_answer[version->answer].push_back(version);
  for (Lineage& lineage : lineages) {
    auto& same = by_answer[lineage[from]->answer];
    if (same.empty()) continue;
    lineage[to] = same.front();
    same.pop_front();
  }
  VersionList left;
  for (const auto& [answer, same] : by_answer) left.insert(left.end(), same.begin(), same.end());
  std::ranges::sort(left, {}, [](const AnswerVersion* version) { return version->pick.index; });
  VersionList unpaired;
  auto next = left.begin();
  for (auto lineage = lineages.begin(), following = lineage; lineage != lineages.end(); ++lineage) {
    if (const AnswerVersion* same = (*lineage)[to]) {
      while (next != left.end() && (*next)->pick.index < same->pick.index) unpaired.push_back(*next++);
      continue;
    }
    following = std::find_if(std::max(following, lineage), lineages.end(), [&](const Lineage& one) { return one[to]; });
    if (next == left.end()) continue;
    if (following == lineages.end() || (*next)->pick.index < (*following)[to]->pick.index) (*lineage)[to] = *next++;
  }
  unpaired.insert(unpaired.end(), next, left.end());
  return unpaired;
}

/// Of the answers to one request.
std::vector<Lineage> trace_lineages(const std::array<AnswerVersions, 3>& sides) {
  std::vector<Lineage> inherited;
  for (const AnswerVersion& version : sides[base_side]) inherited.push_back({&version, nullptr, nullptr});
  const VersionList ours = pair_up(inherited, base_side, our_side, list_of(sides[our_side]));
  const VersionList theirs = pair_up(inherited, base_side, their_side, list_of(sides[their_side]));
  std::vector<Lineage> added;
  for (const AnswerVersion* version : ours) added.push_back({nullptr, version, nullptr});
  for (const AnswerVersion* version : pair_up(added, our_side, their_side, theirs)) {
    added.push_back({nullptr, nullptr, version});
  }
  inherited.insert(inherited.end(), added.begin(), added.end());
  return inherited;
}

bool same_answer(const AnswerVersion* a, const AnswerVersion* b) {
  return a == nullptr || b == nullptr ? a == b : a->answer == b->answer;
}

/// Null where it is removed.
const AnswerVersion* resolve(const Lineage& lineage, std::vector<MergeConflict>& conflicts) {
  using Kind = MergeConflict::Kind;
  const auto [base, ours, theirs] = lineage;
  if (same_answer(ours, theirs)) {
    const bool ours_is_untouched = base != nullptr && same_answer(base, ours) && base->details == ours->details;
    return ours_is_untouched && theirs->details != base->details ? theirs : ours;
  }
  if (same_answer(base, ours)) return theirs;
  if (same_answer(base, theirs)) return ours;
  const AnswerVersion* kept = ours != nullptr ? ours : theirs;
  Kind kind = base == nullptr ? Kind::both_added : Kind::both_changed;
  if (ours == nullptr) kind = Kind::ours_removed;
  if (theirs == nullptr) kind = Kind::theirs_removed;
  conflicts.push_back({kind, kept->pick});
  return kept;
}

/// An interaction of the result.
struct MergedAnswer {
  Lineage lineage{};
  MergePick pick;

  std::size_t place_in(MergeSide side) const { return lineage[side]->pick.index; }
};

std::vector<const MergedAnswer*> in_order_of(const std::vector<MergedAnswer>& all, MergeSide side) {
  std::vector<const MergedAnswer*> held;
  for (const MergedAnswer& one : all) {
    if (one.lineage[side] != nullptr) held.push_back(&one);
  }
  std::ranges::sort(held, {}, [side](const MergedAnswer* one) { return one->place_in(side); });
  return held;
}

bool keeps_order(const std::vector<MergedAnswer>& all, MergeSide side) {
  std::vector<const MergedAnswer*> held = in_order_of(all, side);
  std::erase_if(held, [](const MergedAnswer* one) { return one->lineage[base_side] == nullptr; });
  return std::ranges::is_sorted(held, {}, [](const MergedAnswer* one) { return one->place_in(base_side); });
}

/// In our order, unless only they changed it. What only the other side has goes before what followed it there.
std::vector<MergePick> arranged(const std::vector<MergedAnswer>& all) {
  const bool theirs_leads = keeps_order(all, our_side) && !keeps_order(all, their_side);
  const MergeSide leader = theirs_leads ? their_side : our_side;
  std::map<const MergedAnswer*, std::vector<MergePick>> before;
  std::vector<MergePick> waiting;
  for (const MergedAnswer* one : in_order_of(all, theirs_leads ? our_side : their_side)) {
    if (one->lineage[leader] == nullptr) {
      waiting.push_back(one->pick);
    } else {
      before[one] = std::exchange(waiting, {});
    }
  }
  std::vector<MergePick> picks;
  for (const MergedAnswer* one : in_order_of(all, leader)) {
    picks.insert(picks.end(), before[one].begin(), before[one].end());
    picks.push_back(one->pick);
  }
  picks.insert(picks.end(), waiting.begin(), waiting.end());
  return picks;
}

}  // namespace

MergePlan plan_merge(Policy& policy, const Recording* base, const Recording& ours, const Recording& theirs) {
  // Two users who ask the same make two requests.
  std::map<std::pair<Digest, std::vector<std::uint32_t>>, std::array<AnswerVersions, 3>> by_request;
  const std::array<const Recording*, 3> sides{base, &ours, &theirs};
  for (const MergeSide side : {base_side, our_side, their_side}) {
    for (std::size_t index = 0; sides[side] != nullptr && index < sides[side]->size(); ++index) {
      const ExchangeDigests digests = digests_of(policy, *sides[side], index);
      const SecretNotes notes = SecretNotes::of(*sides[side], index).value_or(SecretNotes());
      by_request[{digests.request, notes.tokens}][side].push_back(
          {{sides[side], index}, digests.answer, details_of(*sides[side], index)});
    }
  }
  MergePlan plan;
  std::vector<MergedAnswer> merged;
  for (const auto& [request, versions] : by_request) {
    for (const Lineage& lineage : trace_lineages(versions)) {
      if (const AnswerVersion* kept = resolve(lineage, plan.conflicts)) merged.push_back({lineage, kept->pick});
    }
  }
  plan.picks = arranged(merged);
  return plan;
}

}  // namespace ouli::upkeep
