#include "proxy/state/take_state.hpp"

#include <algorithm>
#include <cassert>
#include <thread>

#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/keeping.hpp"
#include "proxy/recordings/late_secrets.hpp"
#include "proxy/recordings/only_drift.hpp"
#include "proxy/recordings/secret_numbers.hpp"
#include "proxy/recordings/unchanged.hpp"
#include "proxy/state/rerun.hpp"
#include "storage/common/failure.hpp"
#include "storage/files/identity.hpp"

namespace ouli {
namespace {

constexpr auto patience_for_answers = std::chrono::seconds(5);
constexpr auto patience_for_streams = std::chrono::seconds(1);
constexpr std::size_t most_remarks_on_a_recording = 50;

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

std::shared_ptr<OpenTake> TakeState::current() const {
  const MutexLock lock(mutex_);
  return open_;
}

void TakeState::note_gap() {
  if (const std::shared_ptr<OpenTake> open = current()) open->has_gaps = true;
}

bool TakeState::may_be_down(const RequestHead& request) const {
  const std::shared_ptr<OpenTake> open = current();
  if (!open || !open->take->has_predecessor()) return true;
  bool has_answered = false;
  try {
    const auto old = storage::Recording::open_alone(file_, policy_.settings.key);
    for (std::size_t index = 0; index < old->size(); ++index) {
      const RequestHead recorded = old->request(index);
      if (recorded.host != request.host || recorded.port != request.port) continue;
      if (old->summary(index).status == 0) return true;
      has_answered = true;
    }
  } catch (const Failure& failure) {
    log::debug(std::string("what is replaced cannot be read: ") + failure.what());
  }
  return !has_answered;
}

bool TakeState::remark(const std::string& text) {
  const MutexLock lock(mutex_);
  if (remarks_.size() >= most_remarks_on_a_recording || std::ranges::count(remarks_, text) > 0) return false;
  remarks_.push_back(text);
  return true;
}

std::vector<std::string> TakeState::remarks() const {
  const MutexLock lock(mutex_);
  return remarks_;
}

// After a command the summary follows at once, so the log need not say it too.
void TakeState::tell(RunEnd end, const std::string& text) {
  if (end == RunEnd::stopped) log::warn(text);
  const MutexLock lock(mutex_);
  add_once(remarks_, text);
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
  open->revision = policy_.redactor.revision();
  storage::WriteOptions options = policy_.write_options();
  options.join_takes = renumbering_join(policy_);
  // A later take of this run, such as a retried test's, replaces the earlier one.
  if (!written_) options.run_began = policy_.settings.run_began;
  open->take = open->replaces ? storage::Take::replace(file_, options) : storage::Take::extend(file_, options);
  if (open->replaces && open->take->has_predecessor()) keep_lessons(*open->take);
  if (!open->replaces) open->secrets->continue_from(*open->take->snapshot());
  if (mode == Mode::automatic) open->inherited = open->take->inherited_count();
  open->extends_playback = extends_playback();
  lock.lock();
  open->starts_chain = std::exchange(starts_chain_, false);
  open_ = open;
  return OpenTake::Lease(std::move(open));
}

void TakeState::keep_lessons(storage::Take& take) {
  try {
    const auto old = storage::Recording::open_alone(file_, policy_.settings.key);
    if (const auto learned = old->extension(storage::ExtensionTag::learned))
      take.set_extension(storage::ExtensionTag::learned, *learned);
  } catch (const Failure& failure) {
    log::debug(std::string("what is replaced cannot be read: ") + failure.what());
  }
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

std::optional<Digest> TakeState::finish(OpenTake& open, RunEnd end) {
  open.begin_sealing();
  const bool supplants = open.replaces && open.take->has_predecessor();
  bool is_kept = open.writes > 0;
  if (is_kept && end == RunEnd::failed) is_kept = !supplants && drop_errors(open, end);
  if (!is_kept) {
    open.take->discard();
    return std::nullopt;
  }
  open.secrets->leave_hints(*open.take);
  return supplants ? replace_old(open, end) : seal(open, end, {});
}

std::optional<Digest> TakeState::forget_late_secrets() {
  const std::uint64_t revision = policy_.redactor.revision();
  if (!written_ || std::exchange(written_->revision, revision) == revision) return std::nullopt;
  std::error_code ignored;
  if (!std::filesystem::exists(file_, ignored)) return std::nullopt;
  const bool is_own = written_->identity == storage::identity_of(file_);
  if (remove_late_secrets(policy_, file_, is_own ? written_->secrets.get() : nullptr) == 0) return std::nullopt;
  written_->identity = is_own ? storage::identity_of(file_) : std::optional<Digest>();
  return written_->identity;
}

bool TakeState::drop_errors(OpenTake& open, RunEnd end) {
  const auto held = open.take->snapshot();
  const std::size_t first_own = open.take->inherited_count() - open.removed().size();
  const std::vector<std::size_t> errors = passing_errors(*held, first_own);
  if (errors.empty()) return true;
  tell(end, "the run failed, so " + file_.string() + " does not keep " + list_requests(policy_, *held, errors));
  for (const std::size_t index : errors) open.take->remove(*held, index);
  return first_own + errors.size() < held->size();
}

std::optional<Digest> TakeState::replace_old(OpenTake& open, RunEnd end) {
  storage::Take& take = *open.take;
  // Left unsealed, a take with gaps is served before the old one and not in its place.
  if (open.write_failed) return std::nullopt;
  if (open.has_gaps) {
    end == RunEnd::stopped ? take.join() : take.discard();
    tell(end, "not every request could be recorded, so " + file_.string() +
                  (end == RunEnd::stopped ? " keeps its old answers to all but the new ones" : " was not replaced"));
    return std::nullopt;
  }
  std::string loss;
  try {
    const auto old = storage::Recording::open(file_, policy_.settings.key);
    std::vector<std::size_t> dropped = dropped_by(policy_, *old, *take.snapshot());
    if (!dropped.empty()) {
      const std::vector<bool> is_asked_again = rerun(policy_, *old, *take.snapshot()).is_asked_again;
      std::erase_if(dropped, [&](std::size_t index) { return is_asked_again[index]; });
    }
    if (!dropped.empty()) {
      loss = "recording " + file_.string() + " again dropped " + std::to_string(dropped.size()) + " of its " +
             std::to_string(old->size()) + " interactions: " + list_requests(policy_, *old, dropped) +
             "; the mode auto adds to a recording instead";
    }
  } catch (const Failure& failure) {
    log::debug(std::string("what is replaced cannot be read: ") + failure.what());
  }
  const auto sealed = seal(open, end, [&](const auto& old, const auto& fresh) {
    // One that has expired or holds a secret is replaced all the same.
    if (has_drifted != nullptr && may_stay(policy_, old, old) && !has_drifted(policy_, old, fresh)) {
      loss.clear();
      return true;
    }
    if (!may_stay(policy_, old, fresh)) return false;
    const Rerun again = rerun(policy_, old, fresh);
    return again.passes && (again.differs_only_in_fresh_values || same_answers(policy_, old, fresh));
  });
  if (sealed && !loss.empty()) tell(end, loss);
  return sealed;
}

std::optional<Digest> TakeState::seal(OpenTake& open, RunEnd end, const storage::Take::KeepOld& keep_old) {
  const std::optional<Digest> sealed = open.take->seal(keep_old);
  if (!sealed) {
    tell(end, file_.string() + " was changed or removed meanwhile, so what was recorded is added to what is there now");
  }
  written_ = {std::min(open.revision, written_ ? written_->revision : open.revision), sealed, open.secrets};
  const std::optional<Digest> rewritten = forget_late_secrets();
  return rewritten ? rewritten : sealed;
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
