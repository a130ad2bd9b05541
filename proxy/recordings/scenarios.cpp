#include "proxy/recordings/scenarios.hpp"

#include <algorithm>
#include <utility>
#include <vector>

namespace ouli {

Scenarios::Scenarios(Playback& playback) : playback_(playback) {
  for (std::size_t index = 0; index < playback.recording().size(); ++index) {
    Unstated step = Unstated::of(playback.recording(), index);
    if (!step.needs.empty() || !step.sets.empty()) steps_.emplace(index, std::move(step));
  }
}

std::optional<std::size_t> Scenarios::states_met(std::size_t index) {
  const auto step = steps_.find(index);
  if (step == steps_.end()) return 0;
  const std::uint64_t run = playback_.run_number();
  const MutexLock lock(mutex_);
  auto& states = states_.in(run);
  const auto is_met = [&](const auto& needed) { return states[needed.first] == needed.second; };
  return std::ranges::all_of(step->second.needs, is_met) ? std::optional(step->second.needs.size()) : std::nullopt;
}

const AnswerGroup* Scenarios::narrowed(const Digest& fingerprint, const AnswerGroup* group) {
  if (steps_.empty()) return group;
  const std::vector<std::size_t> among =
      group != nullptr && !group->members.empty() ? group->members : playback_.alike(fingerprint);
  std::vector<std::size_t> best;
  std::size_t most = 0;
  for (const std::size_t index : among) {
    const std::optional<std::size_t> met = states_met(index);
    if (!met || *met < most) continue;
    if (std::exchange(most, *met) < *met) best.clear();
    best.push_back(index);
  }
  return best.empty() || best == among ? group : playback_.group_of(best);
}

void Scenarios::advance(std::size_t index) {
  const auto step = steps_.find(index);
  if (step == steps_.end()) return;
  const std::uint64_t run = playback_.run_number();
  const MutexLock lock(mutex_);
  for (const auto& [name, state] : step->second.sets) states_.in(run)[name] = state;
}

}  // namespace ouli
