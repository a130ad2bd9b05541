#include "proxy/state/recording_state.hpp"

#include <sys/stat.h>

#include <thread>

#include "proxy/base/log.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/prune.hpp"
#include "proxy/recordings/unchanged.hpp"

namespace ouli {
namespace {

constexpr auto patience_for_answers = std::chrono::seconds(5);
constexpr auto patience_for_streams = std::chrono::seconds(1);

/// False where an answer is still under way.
bool wait_for_writers(const OpenTake& recorder) {
  const auto start = std::chrono::steady_clock::now();
  while (true) {
    const auto waited = std::chrono::steady_clock::now() - start;
    if (recorder.answers == 0 && (recorder.streams == 0 || waited > patience_for_streams)) return true;
    if (waited > patience_for_answers) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

}  // namespace

RecordingState::RecordingState(Policy& policy, std::string name)
    : policy_(policy), name_(std::move(name)), file_(recording_file(policy.settings.dir, name_)) {}

std::optional<std::shared_ptr<LoadedRecording>> RecordingState::loaded() {
  const std::lock_guard lock(mutex_);
  return loaded_;
}

std::optional<OpenTake::Lease> RecordingState::lease() {
  const std::lock_guard lock(mutex_);
  if (!recorder_) return std::nullopt;
  return OpenTake::Lease(recorder_);
}

std::uint64_t RecordingState::count_try(const Rule& rule, const Digest& fingerprint) {
  const std::lock_guard lock(mutex_);
  return tries_[{&rule, fingerprint}]++;
}

// Beside an open take it would come back with what was recorded since.
void RecordingState::unload() {
  const Lock files = try_lock();
  const std::lock_guard lock(mutex_);
  if (files && !recorder_) loaded_.reset();
}

void RecordingState::note_error(const std::string& message) {
  const std::lock_guard lock(mutex_);
  if (error_.empty()) error_ = message;
}

void RecordingState::forget_takes() {
  const std::lock_guard lock(mutex_);
  continues_take_ = false;
}

RecordingState::Stamp RecordingState::stamp_now() const {
  struct stat status{};
  if (stat(file_.c_str(), &status) != 0) return {};
  return {static_cast<std::int64_t>(status.st_ino), status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec,
          status.st_ctim.tv_nsec};
}

std::shared_ptr<LoadedRecording> RecordingState::load(const Lock& /*lock*/) {
  if (const auto open = loaded()) return *open;
  if (const Stamp stamp = stamp_now(); stamp != stamp_) {
    stamp_ = stamp;
    progress_.reset();
    failure_.reset();
  }
  if (failure_) throw Failure(*failure_);

  std::shared_ptr<const storage::Recording> recording;
  try {
    recording = storage::Recording::open(file_, policy_.settings.key);
  } catch (const Failure& failure) {
    if (failure.code() == ErrorCode::not_found) return nullptr;
    // Checking a damaged file again for every request would find the same.
    if (failure.code() != ErrorCode::io) failure_ = failure;
    throw;
  }
  if (!progress_) {
    for (const std::string& warning : recording->warnings()) log::warn(warning);
  }
  auto opened = std::make_shared<LoadedRecording>(policy_, std::move(recording), progress_);
  progress_ = opened->playback.progress();
  const std::lock_guard lock(mutex_);
  loaded_ = opened;
  return opened;
}

OpenTake::Lease RecordingState::begin_take(const Lock& files, Mode mode) {
  if (std::optional<OpenTake::Lease> open = lease()) return std::move(*open);
  std::shared_ptr<LoadedRecording> held_at_start;
  if (mode == Mode::automatic) held_at_start = load(files);

  auto recorder = std::make_shared<OpenTake>();
  std::unique_lock lock(mutex_);
  recorder->replaces = mode == Mode::record && !continues_take_;
  lock.unlock();
  recorder->take = recorder->replaces ? storage::Take::replace(file_, policy_.write_options())
                                      : storage::Take::extend(file_, policy_.write_options());
  recorder->extends_playback = held_at_start && stamp_now() == stamp_;
  recorder->starts_chain = std::exchange(starts_chain_, false);

  lock.lock();
  if (mode == Mode::automatic) loaded_ = held_at_start;
  recorder_ = recorder;
  return OpenTake::Lease(std::move(recorder));
}

void RecordingState::rewind(const Lock& /*lock*/) {
  if (progress_) ouli::rewind(*progress_);
  failure_.reset();
  const std::shared_ptr<LoadedRecording> open = loaded().value_or(nullptr);
  const storage::Recording* recording = open ? &open->playback.recording() : nullptr;
  const bool is_stale = recording != nullptr && (!recording->intact() || recording->replaced());

  const std::lock_guard lock(mutex_);
  tries_.clear();
  if (recorder_) {
    recorder_->starts_chain = true;
    return;
  }
  starts_chain_ = true;
  if (!is_stale) return;
  loaded_.reset();
  progress_.reset();
}

void RecordingState::finish_take(OpenTake& recorder, bool clean_run) {
  {
    const std::lock_guard lock(recorder.mutex);
    recorder.sealing = true;
  }
  storage::Take& take = *recorder.take;
  const bool supplants = recorder.replaces && take.has_predecessor();
  if (recorder.writes == 0 || (supplants && !clean_run)) return take.discard();
  // Left unsealed, a take with gaps is served before the old one and not in its place.
  if (supplants && recorder.write_failed) return;
  storage::Take::KeepOld keep_old;
  if (supplants) keep_old = [this](const auto& old, const auto& fresh) { return same_answers(policy_, old, fresh); };
  take.seal(keep_old);
}

void RecordingState::forget_loaded() {
  progress_.reset();
  failure_.reset();
  const std::lock_guard lock(mutex_);
  loaded_.reset();
  snapshot_.reset();
}

RecordingState::Sealed RecordingState::seal(const Lock& /*lock*/) {
  std::unique_lock lock(mutex_);
  const std::shared_ptr<OpenTake> recorder = std::exchange(recorder_, nullptr);
  seal_put_off_ = false;
  if (!recorder) return Sealed::nothing_open;
  lock.unlock();

  const bool is_idle = wait_for_writers(*recorder);
  lock.lock();
  continues_take_ = continues_take_ || recorder->writes > 0;
  if (!is_idle) {
    recorder_ = recorder;
    seal_put_off_ = true;
    return Sealed::later;
  }
  if (loaded_ && !*loaded_) loaded_.reset();
  lock.unlock();

  if (recorder->writes > 0) {
    sealed_before_ = true;
    forget_loaded();
  }
  try {
    finish_take(*recorder, true);
  } catch (const Failure& failure) {
    note_error(failure.what());
    throw;
  }
  return Sealed::yes;
}

bool RecordingState::owes_seal() {
  const std::lock_guard lock(mutex_);
  return seal_put_off_ && recorder_ && recorder_->answers == 0;
}

Closing RecordingState::close(bool clean_run) {
  const Lock files = lock();
  std::unique_lock lock(mutex_);
  const std::shared_ptr<OpenTake> recorder = std::exchange(recorder_, nullptr);
  Closing closing{.error = error_};
  lock.unlock();

  if (progress_) closing.unused = unused(*progress_);
  if (recorder) std::erase_if(closing.unused, [&](std::size_t index) { return recorder->removed.contains(index); });
  // A miss may mean that the run broke off early, and after a seal it is not known what the run asked for.
  const bool may_prune = policy_.settings.prune && clean_run && asked_ && !missed_ && !sealed_before_ &&
                         closing.error.empty() && (recorder ? recorder->extends_playback : stamp_now() == stamp_);
  try {
    if (recorder) finish_take(*recorder, clean_run);
    if (may_prune && !closing.unused.empty()) {
      prune(policy_, file_, closing.unused, recorder ? recorder->removed : std::set<std::size_t>());
    }
  } catch (const Failure& failure) {
    log::error(failure.what());
    if (closing.error.empty()) closing.error = failure.what();
  }
  return closing;
}

std::shared_ptr<const storage::Recording> RecordingState::view() {
  const Lock files = lock();
  std::unique_lock lock(mutex_);
  if (!recorder_) {
    const std::shared_ptr<LoadedRecording> open = loaded_.value_or(nullptr);
    lock.unlock();
    if (!open || !open->playback.recording().intact() || open->playback.recording().replaced()) return nullptr;
    return {open, &open->playback.recording()};
  }
  const std::shared_ptr<OpenTake> recorder = recorder_;
  const std::uint64_t writes = recorder->writes;
  if (snapshot_ && snapshot_writes_ == writes) return snapshot_;
  lock.unlock();
  auto snapshot = recorder->take->snapshot();
  lock.lock();
  snapshot_writes_ = writes;
  return snapshot_ = std::move(snapshot);
}

}  // namespace ouli
