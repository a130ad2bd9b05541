#include "proxy/net/workers.hpp"

#include <chrono>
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
  const MutexLock lock(mutex_);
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
  MutexLock lock(mutex_);
  while (true) {
    ++idle_;
    const auto deadline = std::chrono::steady_clock::now() + idle_life;
    for (auto status = std::cv_status::no_timeout; queue_.empty() && status == std::cv_status::no_timeout;) {
      status = arrived_.wait_until(lock, deadline);
    }
    --idle_;
    if (queue_.empty()) break;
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
