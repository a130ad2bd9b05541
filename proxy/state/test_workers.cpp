#include "proxy/state/test_workers.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "proxy/recordings/names.hpp"
#include "storage/files/layout.hpp"
#include "storage/writer/change_listener.hpp"

namespace ouli {
namespace {

constexpr std::size_t most_misses_of_a_worker = 20;
/// What follows the name of a file or a test in the names of those within it.
constexpr const char* name_separators = " :[/";

}  // namespace

void remove_recording(const std::filesystem::path& file) {
  if (is_symlink(file)) {
    remove(file);
  } else {
    const storage::Layout layout(file);
    const storage::Claim claim = layout.acquire();
    layout.remove_takes();
    storage::remove_take(layout.file());
    storage::remove_take(layout.scratch());
  }
  storage::announce_change(file);
}

void TestWorker::note_miss(const std::string& explanation) {
  const MutexLock lock(mutex_);
  if (misses_.size() < most_misses_of_a_worker && std::ranges::count(misses_, explanation) == 0) {
    misses_.push_back(explanation);
  }
}

Strings TestWorker::take_misses() {
  const MutexLock lock(mutex_);
  return std::exchange(misses_, {});
}

TestWorker* TestWorkers::find(const std::string& name) {
  const MutexLock lock(mutex_);
  if (name.empty()) return takes_unnamed_;
  const auto found = workers_.find(name);
  return found == workers_.end() ? nullptr : &found->second;
}

TestWorkers::Stepped TestWorkers::step(const std::string& name, const Step& step, Mode mode) {
  MutexLock lock(mutex_);
  TestWorker& worker = workers_[name];
  if (step.unnamed || takes_unnamed_ == &worker) takes_unnamed_ = step.unnamed ? &worker : nullptr;
  lock.unlock();
  worker.forwards_ = step.forward;
  any_ = true;

  Stepped stepped;
  if (!step.recording.empty()) stepped.recording = enter(worker, name, step, mode);
  RecordingState* const next = step.recording.empty() ? nullptr : &registry_.state(stepped.recording);
  RecordingState* const left = worker.recording_.exchange(next);
  stepped.misses = worker.take_misses();
  if (left == nullptr || !step.passed) return stepped;
  const bool is_whole = !step.partial && mode != Mode::record;
  const Strings findings = leave(worker, *left, *step.passed && stepped.misses.empty(),
                                 is_whole ? FlowWatch::Occasion::end_of_test : FlowWatch::Occasion::end);
  stepped.misses.insert(stepped.misses.end(), findings.begin(), findings.end());
  if (mode == Mode::record && !step.partial) drop_if_unasked(*left);
  return stepped;
}

void TestWorkers::drop_if_unasked(RecordingState& state) {
  MutexLock lock(mutex_);
  const Use& use = uses_[state.name()];
  // Others may need what this test or fixture does not.
  if (!use.passed || use.is_shared || state.is_shared()) return;
  lock.unlock();
  std::error_code ignored;
  if (state.was_asked() || state.received().was_used() || !exists(state.file(), ignored)) return;
  const RecordingState::Lock files = state.lock();
  remove_recording(state.file());
  state.rewind(files);
  state.takes().remark("deleted " + state.file().string() + ", since its test no longer sends a request");
}

std::string TestWorkers::choose(const Step& step, Mode mode) const {
  const auto exists = [&](const std::string& name) {
    std::error_code ignored;
    return std::filesystem::exists(recording_file(policy_.settings.dir, name), ignored);
  };
  if (mode == Mode::record || step.fallbacks.empty() || exists(step.recording)) return step.recording;
  const auto found = std::ranges::find_if(step.fallbacks, exists);
  return found == step.fallbacks.end() ? step.recording : *found;
}

std::string TestWorkers::enter(const TestWorker& worker, const std::string& worker_name, const Step& step, Mode mode) {
  const std::string name = choose(step, mode);
  MutexLock lock(mutex_);
  Use& use = uses_[name];
  if (const auto entered = use.workers.find(&worker); entered != use.workers.end()) return entered->second;
  if (!step.shared) use.workers.clear();
  use.is_shared = use.is_shared || step.shared;
  const bool is_in_use = !use.workers.empty();
  // Each replays from a position of its own. Only one take can be written, so in the other modes they share all.
  const bool takes_copy = is_in_use && mode == Mode::replay;
  std::string key = use.workers[&worker] = takes_copy ? name + " in " + worker_name : name;
  if (is_in_use && !takes_copy) return key;
  if (!is_in_use) use.has_failed = use.passed = false;
  lock.unlock();

  RecordingState& state = registry_.state(name, key);
  state.begin_test(state.lock(), /*anew=*/!step.shared);
  if (step.shared || name != step.recording) state.flow().give_up();
  state.received().clear(activity_.received_bytes, true);
  // The others may ask for what this one does not, so it must prune nothing.
  if (takes_copy) state.note_miss();
  return key;
}

Strings TestWorkers::leave(const TestWorker& worker, RecordingState& state, bool passed, FlowWatch::Occasion occasion) {
  if (!passed) state.flow().give_up();
  Strings findings = state.review_flow(state.lock(), occasion);
  MutexLock lock(mutex_);
  Use& use = uses_[state.name()];
  if (use.workers.erase(&worker) == 0) return findings;
  use.has_failed = use.has_failed || !passed || !findings.empty();
  if (!use.workers.empty()) return findings;
  passed = use.passed = !use.has_failed;
  lock.unlock();
  state.end_test(state.lock(), passed);
  return findings;
}

std::vector<TestWorkers::Orphan> TestWorkers::orphans() {
  const Strings unused = registry_.unused_files();
  const MutexLock lock(mutex_);
  std::set<std::filesystem::path> entered;
  for (const auto& [name, use] : uses_) entered.insert(recording_file(policy_.settings.dir, name));

  std::vector<Orphan> found;
  for (const std::filesystem::path file : unused) {
    if (entered.contains(file)) continue;
    Orphan orphan{file, recording_title(file)};
    const std::string& title = orphan.title;
    // What lies within a test or a file that failed or was skipped may only have had no turn.
    bool is_in_doubt = false;
    for (std::size_t end = 0; (end = title.find_first_of(name_separators, end + 1)) != std::string::npos;) {
      const auto outer = uses_.find(title.substr(0, end));
      if (outer == uses_.end()) continue;
      is_in_doubt = is_in_doubt || !outer->second.passed;
      orphan.within = outer->first;
    }
    const bool is_cut = title != recording_name(file);
    for (auto use = uses_.lower_bound(title); is_cut && use != uses_.end() && use->first.starts_with(title); ++use) {
      is_in_doubt = is_in_doubt || !use->second.passed;
    }
    if (!is_in_doubt) found.push_back(std::move(orphan));
  }
  return found;
}

}  // namespace ouli
