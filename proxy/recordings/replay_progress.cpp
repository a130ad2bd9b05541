#include "proxy/recordings/replay_progress.hpp"

#include <algorithm>
#include <cassert>

#include "proxy/recordings/write_index.hpp"

namespace ouli {

void ReplayProgress::rewind() {
  values.clear();
  arrivals.clear();
  const MutexLock lock(mutex);
  run = {run.number + 1, std::vector<bool>(asked_.size())};
}

std::vector<std::size_t> ReplayProgress::unused() const {
  const MutexLock lock(mutex);
  std::vector<std::size_t> indices;
  for (std::size_t i = 0; i < asked_.size(); ++i) {
    if (!asked_[i]) indices.push_back(i);
  }
  return indices;
}

bool ReplayProgress::use(std::size_t index) {
  assert(index < asked_.size());
  const bool is_new = !run.used[index];
  run.used[index] = asked_[index] = true;
  Use& use = run.uses[index];
  use.last = ++run.turns;
  if (is_new) use.first = use.last;
  ++use.times;
  if (run.position == 0) run.started = std::time(nullptr);
  run.position = index + 1;
  return is_new;
}

void ReplayProgress::swap_uses(std::size_t a, std::size_t b) {
  std::vector<bool>::swap(run.used[a], run.used[b]);
  std::swap(run.uses[a], run.uses[b]);
  asked_[b] = true;
}

void Run::note_write(std::size_t index, std::vector<std::uint64_t> keys) {
  last_writes[keys.front()] = index;
  for (const std::uint64_t key : written_keys(std::move(keys))) floors[key] = std::max(floors[key], index + 1);
}

std::size_t Run::floor_at(std::uint64_t key) const {
  const auto found = floors.find(key);
  return found == floors.end() ? 0 : found->second;
}

}  // namespace ouli
