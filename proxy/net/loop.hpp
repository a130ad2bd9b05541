#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <vector>

#include "proxy/net/task.hpp"

namespace ouli::net {

using Clock = std::chrono::steady_clock;

/// One thread's event loop. All else in this header acts on the loop of the calling thread.
class Loop {
 public:
  Loop();
  ~Loop();
  static Loop& current();

  /// Runs on the calling thread until stop().
  void run();
  /// These three are thread-safe.
  void post(std::function<void()> work);
  void stop();
  /// How many spawned tasks have not ended.
  std::size_t tasks() const;

  /// Calls every OnDrain: the server is stopping, so connections should end once they are idle.
  void drain();
  bool draining() const;
  /// Ends every sleep and fails every socket, now and from now on, so that all tasks unwind.
  void cancel_all();
  bool cancelled() const;

  struct State;
  State& state() { return *state_; }

 private:
  std::unique_ptr<State> state_;
};

/// Runs `task` on a loop of its own, on the calling thread, and rethrows what it throws.
void run(Task<> task);

/// Starts a task that nothing waits for; it runs at once, up to its first wait. What it throws is logged.
void spawn(Task<> task);

/// Runs two tasks side by side until both have ended. The first failure calls `cancel`, which must make the other
/// end, and is rethrown.
Task<> both(Task<> first, Task<> second, std::function<void()> cancel);

/// Throws NetError once the loop is cancelled. Its side is downstream, since only answers sleep.
Task<> sleep(std::chrono::nanoseconds duration);
/// Lets other tasks run.
Task<> yield();

/// Runs blocking work on a worker thread, and rethrows what it throws.
Task<> offload(std::function<void()> work);

/// Wakes tasks of one loop. Wait in a loop that tests the condition.
class Signal {
 public:
  struct Wait : std::suspend_always {
    Signal* signal;
    void await_suspend(std::coroutine_handle<> task) const { signal->waiting_.push_back(task); }
  };
  Wait wait() { return {{}, this}; }
  /// The waiting tasks resume later, from the loop.
  void notify();

 private:
  std::vector<std::coroutine_handle<>> waiting_;
};

/// Sets a flag while it lives. At its end, by an exception too, it wakes the tasks that wait for their turn.
class Busy {
 public:
  Busy(bool& flag, Signal& ended) : flag_(flag), ended_(ended) { flag_ = true; }
  Busy(const Busy&) = delete;
  Busy& operator=(const Busy&) = delete;
  ~Busy() {
    flag_ = false;
    ended_.notify();
  }

 private:
  bool& flag_;
  Signal& ended_;
};

/// While it lives, Loop::drain() calls `notify`. Check Loop::draining() for a drain that began before.
class OnDrain {
 public:
  explicit OnDrain(std::function<void()> notify);
  OnDrain(const OnDrain&) = delete;
  OnDrain& operator=(const OnDrain&) = delete;
  ~OnDrain();

 private:
  friend class Loop;
  Loop::State& loop_;
  std::function<void()> notify_;
};

struct Watchdogs;

/// A coarse timeout that costs no system call to set.
class Watchdog {
 public:
  /// How often the loop looks at it: ten times a second, or two hundred.
  enum class Pace { slow, quick };

  explicit Watchdog(std::function<void()> on_timeout, Pace pace = Pace::slow);
  Watchdog(const Watchdog&) = delete;
  Watchdog& operator=(const Watchdog&) = delete;
  ~Watchdog();

  /// Zero is for ever.
  void arm(std::chrono::nanoseconds timeout);
  /// Fires at the loop's next look.
  void arm_for_next_tick() { arm_for(Clock::time_point::min()); }
  void disarm() { deadline_ = Clock::time_point::max(); }

 private:
  friend struct Watchdogs;
  void arm_for(Clock::time_point deadline);

  Watchdogs& all_;
  std::function<void()> on_timeout_;
  Clock::time_point deadline_ = Clock::time_point::max();
  std::size_t slot_;
};

}  // namespace ouli::net
