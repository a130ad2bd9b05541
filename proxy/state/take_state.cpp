#include "proxy/state/take_state.hpp"

#include <cassert>
#include <thread>

#include "proxy/recordings/unchanged.hpp"

namespace ouli {
namespace {

constexpr auto patience_for_answers = std::chrono::seconds(5);
constexpr auto patience_for_streams = std::chrono::seconds(1);

/// False where an answer is still under way.
bool wait_for_writers(const OpenTake& open) {
  const auto start = std::chrono::steady_clock::now();
  while (true) {
    const auto waited = std::chrono::steady_clock::now() - start;
    if (open.answers == 0 && (open.streams == 0 || waited > patience_for_streams)) return true;
    if (waited > patience_for_answers) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

}  // namespace

std::optional<OpenTake::Lease> TakeState::lease() {
  const MutexLock lock(mutex_);
  if (!open_) return std::nullopt;
  return OpenTake::Lease(open_);
}

void TakeState::note_error(const std::string& message) {
  const MutexLock lock(mutex_);
  if (error_.empty()) error_ = message;
}

std::string TakeState::error() const {
  const MutexLock lock(mutex_);
  return error_;
}

void TakeState::forget_earlier() {
  const MutexLock lock(mutex_);
  continues_earlier_ = false;
}

void TakeState::reset_chain() {
  const MutexLock lock(mutex_);
  if (open_) open_->starts_chain = true;
  starts_chain_ = !open_;
}

bool TakeState::owes_seal() const {
  const MutexLock lock(mutex_);
  return seal_put_off_ && open_ && open_->answers == 0;
}

OpenTake::Lease TakeState::begin(Mode mode, const std::function<bool()>& extends_playback) {
  auto open = std::make_shared<OpenTake>();
  MutexLock lock(mutex_);
  assert(!open_);
  open->replaces = mode == Mode::record && !continues_earlier_;
  lock.unlock();
  open->take = open->replaces ? storage::Take::replace(file_, policy_.write_options())
                              : storage::Take::extend(file_, policy_.write_options());
  if (!open->replaces) open->secrets.continue_from(*open->take->snapshot());
  open->extends_playback = extends_playback();
  lock.lock();
  open->starts_chain = std::exchange(starts_chain_, false);
  open_ = open;
  return OpenTake::Lease(std::move(open));
}

std::shared_ptr<OpenTake> TakeState::detach() {
  const MutexLock lock(mutex_);
  seal_put_off_ = false;
  snapshot_.reset();
  return std::exchange(open_, nullptr);
}

bool TakeState::drain(const std::shared_ptr<OpenTake>& open) {
  const bool is_idle = wait_for_writers(*open);
  const MutexLock lock(mutex_);
  continues_earlier_ = continues_earlier_ || open->writes > 0;
  seal_put_off_ = !is_idle;
  if (!is_idle) open_ = open;
  return is_idle;
}

void TakeState::finish(OpenTake& open, bool clean_run) {
  open.begin_sealing();
  storage::Take& take = *open.take;
  const bool supplants = open.replaces && take.has_predecessor();
  if (open.writes == 0 || (supplants && !clean_run)) return take.discard();
  open.secrets.leave_hints(take);
  // Left unsealed, a take with gaps is served before the old one and not in its place.
  if (supplants && open.write_failed) return;
  storage::Take::KeepOld keep_old;
  if (supplants) keep_old = [this](const auto& old, const auto& fresh) { return same_answers(policy_, old, fresh); };
  take.seal(keep_old);
}

std::shared_ptr<const storage::Recording> TakeState::snapshot() {
  MutexLock lock(mutex_);
  const std::shared_ptr<OpenTake> open = open_;
  if (!open) return nullptr;
  const std::uint64_t writes = open->writes;
  if (snapshot_ && snapshot_writes_ == writes) return snapshot_;
  lock.unlock();
  auto snapshot = open->take->snapshot();
  lock.lock();
  snapshot_writes_ = writes;
  return snapshot_ = std::move(snapshot);
}

}  // namespace ouli
