#pragma once

#include <utility>  // Asio 1.81 needs it first.

#include <atomic>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/steady_timer.hpp>
#include <unordered_set>

#include "proxy/net/loop.hpp"
#include "storage/common/mutex.hpp"

// The inside of a Loop, for the files of this folder: no other includes Asio.
namespace ouli::net {

using Executor = boost::asio::io_context::executor_type;
using Timer = boost::asio::basic_waitable_timer<Clock, boost::asio::wait_traits<Clock>, Executor>;

/// Something that a task may wait on, and that Loop::cancel_all() must therefore reach.
class Cancellable {
 public:
  Cancellable();
  Cancellable(const Cancellable&) = delete;
  Cancellable& operator=(const Cancellable&) = delete;
  virtual ~Cancellable();
  virtual void cancel() = 0;

 protected:
  Loop::State& loop_;
};

/// Lets a thread that may outlive a loop post to it.
class Mailbox {
 public:
  /// Null once the loop is gone.
  void deliver_to(Loop* loop) {
    const MutexLock lock(mutex_);
    loop_ = loop;
  }

  void post(std::function<void()> work) {
    const MutexLock lock(mutex_);
    if (loop_ != nullptr) loop_->post(std::move(work));
  }

 private:
  Mutex mutex_;
  Loop* loop_ OULI_GUARDED_BY(mutex_) = nullptr;
};

/// Those of one pace. The timer runs only while one of them is armed.
struct Watchdogs {
  void start_ticking();
  void fire();

  Timer ticker;
  const Clock::duration tick;
  bool ticking = false;
  std::vector<Watchdog*> members;
};

struct Loop::State {
  void resume_next_turn(std::coroutine_handle<> task);

  // Only its own thread touches a loop's sockets and timers, so Asio need not lock them.
  boost::asio::io_context context{BOOST_ASIO_CONCURRENCY_HINT_UNSAFE_IO};
  boost::asio::executor_work_guard<Executor> keep_running{context.get_executor()};
  Watchdogs slow_watchdogs{Timer(context.get_executor()), std::chrono::milliseconds(100)};
  Watchdogs quick_watchdogs{Timer(context.get_executor()), std::chrono::milliseconds(5)};
  std::vector<std::coroutine_handle<>> next_turn;
  std::vector<std::coroutine_handle<>> this_turn;
  const void* last_writer = nullptr;  ///< only ever compared
  std::unordered_set<OnDrain*> drain_listeners;
  std::unordered_set<Cancellable*> cancellables;
  std::shared_ptr<Mailbox> mailbox = std::make_shared<Mailbox>();
  std::atomic<std::size_t> tasks = 0;
  bool draining = false;
  bool cancelled = false;
};

/// As yield(), without a coroutine of its own.
struct NextTurn : std::suspend_always {
  static void await_suspend(std::coroutine_handle<> task) { Loop::current().state().resume_next_turn(task); }
};

/// Awaits one Asio operation, which `start` begins with the handler that it is given.
template <typename Start>
struct Operation : std::suspend_always {
  explicit Operation(Start given) : start(std::move(given)) {}
  void await_suspend(std::coroutine_handle<> task) {
    const auto done = [this, task](const boost::system::error_code& result, std::size_t transferred = 0) {
      error = result;
      bytes = transferred;
      task.resume();
    };
    start(done);
  }

  Start start;
  boost::system::error_code error;
  std::size_t bytes = 0;
};

constexpr const char* stopping_message = "Ouli is stopping";

}  // namespace ouli::net
