#include "proxy/recordings/replay_progress.hpp"

#include <algorithm>

#include "proxy/recordings/write_index.hpp"

namespace ouli {

void ReplayProgress::rewind() {
  values.clear();
  arrivals.clear();
  const MutexLock lock(mutex);
  used.assign(used.size(), false);
  position = joined_at = 0;
  on_chain = true;
  floors_.clear();
  ++rewinds;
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
  const bool is_new = !used[index];
  used[index] = asked_[index] = true;
  if (position == 0) started = std::time(nullptr);
  position = index + 1;
  return is_new;
}

void ReplayProgress::note_write(std::size_t index, std::vector<std::uint64_t> keys) {
  for (const std::uint64_t key : written_keys(std::move(keys))) floors_[key] = std::max(floors_[key], index + 1);
}

std::size_t ReplayProgress::floor_at(std::uint64_t key) const {
  const auto found = floors_.find(key);
  return found == floors_.end() ? 0 : found->second;
}

}  // namespace ouli
