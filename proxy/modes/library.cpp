#include "modes/library.hpp"

#include <algorithm>

#include "base/log.hpp"
#include "net/loop.hpp"
#include "recordings/names.hpp"

namespace ouli {
namespace {

/// Linux allows a process 65,530 mappings by default.
constexpr std::size_t most_mapped = 1024;
constexpr std::size_t most_viewed = 64;
constexpr auto lock_retry = std::chrono::milliseconds(1);

/// Waits on the loop and not on a worker, so that a crowd before one large recording leaves workers for the others.
Task<> with_lock(Session& session, const std::function<void(const Session::Lock&)>& work) {
  bool done = false;
  const std::function<void()> attempt = [&] {
    const Session::Lock lock = session.try_lock();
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

Session& Library::session(const std::string& name) {
  const std::lock_guard lock(mutex_);
  return sessions_.try_emplace(name, policy_, name).first->second;
}

std::vector<Session*> Library::sessions() {
  const std::lock_guard lock(mutex_);
  std::vector<Session*> all;
  all.reserve(sessions_.size());
  for (auto& [name, session] : sessions_) all.push_back(&session);
  std::sort(all.begin(), all.end(), [](const Session* a, const Session* b) { return a->name() < b->name(); });
  return all;
}

void Library::note_mapped(Session& session) {
  std::unique_lock lock(mutex_);
  if (std::find(mapped_.begin(), mapped_.end(), &session) == mapped_.end()) mapped_.push_back(&session);
  if (mapped_.size() <= most_mapped) return;
  Session* const oldest = mapped_.front();
  mapped_.pop_front();
  lock.unlock();
  oldest->unload();
}

Task<std::shared_ptr<Reel>> Library::load(Session& session) {
  std::shared_ptr<Reel> reel;
  const std::function<void(const Session::Lock&)> work = [&](const Session::Lock& lock) {
    reel = session.load(lock);
    if (reel) note_mapped(session);
  };
  co_await with_lock(session, work);
  co_return reel;
}

Task<Recorder::Pass> Library::begin_take(Session& session, Mode mode) {
  std::optional<Recorder::Pass> pass;
  const std::function<void(const Session::Lock&)> work = [&](const Session::Lock& lock) {
    pass.emplace(session.begin_take(lock, mode));
  };
  co_await with_lock(session, work);
  co_return std::move(*pass);
}

Task<> Library::rewind(Session& session) {
  const std::function<void(const Session::Lock&)> work = [&](const Session::Lock& lock) { session.rewind(lock); };
  co_await with_lock(session, work);
}

void Library::seal_all() {
  std::optional<Failure> first_failure;
  for (Session* session : sessions()) {
    try {
      session->seal(session->lock());
    } catch (const Failure& failure) {
      log::error(failure.what());
      if (!first_failure) first_failure = failure;
    }
  }
  if (first_failure) throw Failure(*first_failure);
}

std::shared_ptr<const storage::Recording> Library::view(const std::string& name) {
  const std::filesystem::path file = recording_file(policy_.settings.dir, name);
  std::unique_lock lock(mutex_);
  const auto found = sessions_.find(name);
  Session* const session = found == sessions_.end() ? nullptr : &found->second;
  const auto viewed = viewed_;
  lock.unlock();

  if (auto recording = session != nullptr ? session->view() : nullptr) return recording;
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
