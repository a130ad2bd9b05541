#include "proxy/state/replay_state.hpp"

#include <sys/stat.h>

#include "proxy/base/log.hpp"
#include "storage/files/identity.hpp"

namespace ouli {

std::optional<std::shared_ptr<LoadedRecording>> ReplayState::loaded() const {
  const MutexLock lock(mutex_);
  return loaded_;
}

std::uint64_t ReplayState::count_try(const Rule& rule, const Digest& fingerprint, bool counts) {
  const MutexLock lock(mutex_);
  std::uint64_t& tries = tries_[{&rule, fingerprint}];
  return counts ? tries++ : tries;
}

void ReplayState::forget_tries(const Rule& rule) {
  const MutexLock lock(mutex_);
  std::erase_if(tries_, [&](const auto& entry) { return entry.first.first == &rule; });
}

bool ReplayState::was_used() const {
  const MutexLock lock(mutex_);
  return progress_ != nullptr;
}

std::vector<std::size_t> ReplayState::unused() const {
  const MutexLock lock(mutex_);
  return progress_ ? progress_->unused() : std::vector<std::size_t>();
}

ReplayState::FileIdentity ReplayState::identity_now() const {
  struct stat status{};
  if (stat(file_.c_str(), &status) != 0) return {};
  return {static_cast<std::int64_t>(status.st_ino), status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec,
          status.st_ctim.tv_nsec};
}

bool ReplayState::is_file_unchanged() const {
  const FileIdentity now = identity_now();
  const MutexLock lock(mutex_);
  return now == identity_;
}

bool ReplayState::may_be_outdated() const { return loaded() && !is_file_unchanged(); }

bool ReplayState::forget_if_replaced(bool or_gone) {
  const FileIdentity now = identity_now();
  const Digest content = storage::identity_of(file_);
  const std::shared_ptr<LoadedRecording> open = loaded().value_or(nullptr);
  MutexLock lock(mutex_);
  // A checkout writes the same bytes anew, and the position holds for those.
  if (content == content_ && (!open || open->playback.recording().intact())) identity_ = now;
  if (identity_ == now || (content == Digest{} && !or_gone)) return false;
  lock.unlock();
  forget();
  return true;
}

std::shared_ptr<LoadedRecording> ReplayState::load() {
  if (const auto open = loaded()) return *open;
  const FileIdentity now = identity_now();
  const Digest content = storage::identity_of(file_);
  MutexLock lock(mutex_);
  content_ = content;
  if (std::exchange(identity_, now) != now) {
    progress_.reset();
    failure_.reset();
  }
  if (failure_) throw Failure(*failure_);
  const std::shared_ptr<ReplayProgress> earlier = progress_;
  lock.unlock();

  std::shared_ptr<const storage::Recording> recording;
  try {
    recording = storage::Recording::open(file_, policy_.settings.key);
  } catch (const Failure& failure) {
    if (failure.code() == ErrorCode::not_found) return nullptr;
    // Checking a damaged file again for every request would find the same.
    const MutexLock again(mutex_);
    if (failure.code() != ErrorCode::io) failure_ = failure;
    throw;
  }
  if (!earlier) {
    for (const std::string& warning : recording->warnings()) log::warn(warning);
  }
  auto opened = std::make_shared<LoadedRecording>(policy_, std::move(recording), earlier);
  lock.lock();
  progress_ = opened->playback.progress();
  loaded_ = opened;
  return opened;
}

std::shared_ptr<LoadedRecording> ReplayState::pin() {
  std::shared_ptr<LoadedRecording> held = load();
  const MutexLock lock(mutex_);
  loaded_ = held;
  return held;
}

void ReplayState::unload() {
  const MutexLock lock(mutex_);
  loaded_.reset();
}

void ReplayState::forget() {
  const MutexLock lock(mutex_);
  loaded_.reset();
  progress_.reset();
  failure_.reset();
}

void ReplayState::rewind() {
  const MutexLock lock(mutex_);
  if (progress_) progress_->rewind();
  failure_.reset();
  tries_.clear();
}

bool ReplayState::is_stale() const {
  const std::shared_ptr<LoadedRecording> open = loaded().value_or(nullptr);
  return open && (!open->playback.recording().intact() || open->playback.recording().replaced());
}

}  // namespace ouli
