#include "proxy/net/workers.hpp"

#include <system_error>
#include <thread>

namespace ouli::net {
namespace {

constexpr std::size_t max_threads = 32;
constexpr auto idle_life = std::chrono::seconds(10);

}  // namespace

Workers& Workers::for_files() {
  static auto* const workers = new Workers;
  return *workers;
}

Workers& Workers::for_names() {
  static auto* const workers = new Workers;
  return *workers;
}

void Workers::submit(std::function<void()> work) {
  const std::lock_guard lock(mutex_);
  if (queue_.size() >= idle_ && threads_ < max_threads) {
    try {
      std::thread([this] { serve(); }).detach();
      ++threads_;
    } catch (const std::system_error&) {
      if (threads_ == 0) throw;
    }
  }
  queue_.push_back(std::move(work));
  arrived_.notify_one();
}

void Workers::serve() {
  std::unique_lock lock(mutex_);
  while (true) {
    ++idle_;
    const bool has_work = arrived_.wait_for(lock, idle_life, [&] { return !queue_.empty(); });
    --idle_;
    if (!has_work) break;
    std::function<void()> work = std::move(queue_.front());
    queue_.pop_front();
    lock.unlock();
    work();
    work = nullptr;
    lock.lock();
  }
  --threads_;
}

}  // namespace ouli::net
