#include "proxy/state/registry.hpp"

#include <algorithm>
#include <set>

#include "proxy/base/log.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/recordings/names.hpp"

namespace ouli {
namespace {

/// Linux allows a process 65,530 mappings by default.
constexpr std::size_t most_mapped = 1024;
constexpr std::size_t most_viewed = 64;
constexpr auto lock_retry = std::chrono::milliseconds(1);

/// Waits on the loop and not on a worker, so that a crowd before one large recording leaves workers for the others.
Task<> with_lock(RecordingState& state, const std::function<void(const RecordingState::Lock&)>& work) {
  bool done = false;
  const std::function<void()> attempt = [&] {
    const RecordingState::Lock lock = state.try_lock();
    done = lock.owns_lock();
    if (done) work(lock);
  };
  while (true) {
    co_await net::offload(attempt);
    if (done) co_return;
    co_await net::sleep(lock_retry);
  }
}

}  // namespace

RecordingState& RecordingRegistry::state(const std::string& name, const std::string& key) {
  const MutexLock lock(mutex_);
  return states_.try_emplace(key, policy_, activity_, name).first->second;
}

std::vector<RecordingState*> RecordingRegistry::states() {
  const MutexLock lock(mutex_);
  std::vector<RecordingState*> all;
  all.reserve(states_.size());
  for (auto& [name, state] : states_) all.push_back(&state);
  std::sort(all.begin(), all.end(),
            [](const RecordingState* a, const RecordingState* b) { return a->name() < b->name(); });
  return all;
}

void RecordingRegistry::note_mapped(RecordingState& state) {
  MutexLock lock(mutex_);
  if (std::find(mapped_.begin(), mapped_.end(), &state) == mapped_.end()) mapped_.push_back(&state);
  if (mapped_.size() <= most_mapped) return;
  RecordingState* const oldest = mapped_.front();
  mapped_.pop_front();
  lock.unlock();
  oldest->unload();
}

Task<std::shared_ptr<LoadedRecording>> RecordingRegistry::load(RecordingState& state) {
  std::shared_ptr<LoadedRecording> loaded;
  const std::function<void(const RecordingState::Lock&)> work = [&](const RecordingState::Lock& lock) {
    loaded = state.load(lock);
    if (loaded) note_mapped(state);
  };
  co_await with_lock(state, work);
  co_return loaded;
}

Task<OpenTake::Lease> RecordingRegistry::begin_take(RecordingState& state, Mode mode) {
  std::optional<OpenTake::Lease> lease;
  const std::function<void(const RecordingState::Lock&)> work = [&](const RecordingState::Lock& lock) {
    lease.emplace(state.begin_take(lock, mode));
  };
  co_await with_lock(state, work);
  co_return std::move(*lease);
}

Task<> RecordingRegistry::refresh(RecordingState& state, Mode mode) {
  const std::function<void(const RecordingState::Lock&)> work = [&](const RecordingState::Lock& lock) {
    state.refresh(lock, mode);
  };
  co_await with_lock(state, work);
}

Task<> RecordingRegistry::rewind(RecordingState& state) {
  const std::function<void(const RecordingState::Lock&)> work = [&](const RecordingState::Lock& lock) {
    state.rewind(lock);
  };
  co_await with_lock(state, work);
}

std::vector<std::string> RecordingRegistry::unused_files() {
  std::set<std::filesystem::path> used;
  for (const RecordingState* state : states()) {
    if (state->was_asked()) used.insert(state->file());
  }
  std::vector<std::string> unused;
  for (const std::string& name : recording_names(policy_.settings.dir)) {
    const std::filesystem::path file = recording_file(policy_.settings.dir, name);
    if (!used.contains(file)) unused.push_back(file.string());
  }
  return unused;
}

void RecordingRegistry::make_room_for_received(ReceivedRequests::Total& total) {
  std::multimap<std::pair<std::time_t, std::int64_t>, RecordingState*> by_worth;
  for (RecordingState* state : states()) by_worth.emplace(state->received().worth(), state);
  for (const auto& [worth, state] : by_worth) {
    if (total <= ReceivedRequests::most_bytes_of_all / 4 * 3) return;
    state->received().clear(total, false);
  }
}

void RecordingRegistry::review_flows() {
  for (RecordingState* state : states()) {
    const RecordingState::Lock lock = state->try_lock();
    if (lock && state->replay().loaded()) state->review_flow(lock, FlowWatch::Occasion::meanwhile);
  }
}

void RecordingRegistry::seal_all() {
  std::optional<Failure> first_failure;
  for (RecordingState* state : states()) {
    try {
      state->seal(state->lock());
    } catch (const Failure& failure) {
      log::error(failure.what());
      if (!first_failure) first_failure = failure;
    }
  }
  if (first_failure) throw Failure(*first_failure);
}

std::shared_ptr<const storage::Recording> RecordingRegistry::view(const std::string& name) {
  const std::filesystem::path file = recording_file(policy_.settings.dir, name);
  MutexLock lock(mutex_);
  const auto found = states_.find(name);
  RecordingState* const state = found == states_.end() ? nullptr : &found->second;
  const auto viewed = viewed_;
  lock.unlock();

  if (auto recording = state != nullptr ? state->view() : nullptr) return recording;
  for (const auto& recording : viewed) {
    if (recording->file() == file && recording->intact() && !recording->replaced()) return recording;
  }
  auto recording = storage::Recording::open(file, policy_.settings.key);
  lock.lock();
  std::erase_if(viewed_, [&](const auto& older) { return older->file() == file; });
  if (viewed_.size() == most_viewed) viewed_.pop_front();
  return viewed_.emplace_back(std::move(recording));
}

}  // namespace ouli
