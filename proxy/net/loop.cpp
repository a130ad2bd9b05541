#include "proxy/net/loop.hpp"

#include <algorithm>
#include <cassert>
#include <ctime>

#include "proxy/base/heap.hpp"
#include "proxy/base/log.hpp"
#include "proxy/net/error.hpp"
#include "proxy/net/frame_pool.hpp"
#include "proxy/net/loop_state.hpp"
#include "proxy/net/workers.hpp"

#include <boost/asio/post.hpp>

namespace ouli::net {
namespace {

constexpr auto longest_wait = std::chrono::hours(24 * 365);
/// Shorter work cannot have used much memory.
constexpr auto long_work = std::chrono::milliseconds(10);

thread_local Loop* current_loop = nullptr;

Clock::time_point coarse_now() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
  return Clock::time_point(std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec));
}

/// A coroutine that starts at once and frees itself.
struct Detached {
  struct promise_type {
    Detached get_return_object() { return {}; }
    std::suspend_never initial_suspend() noexcept { return {}; }
    std::suspend_never final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() { std::terminate(); }
  };
};

Detached run_detached(Task<> given, std::atomic<std::size_t>& count) {
  ++count;
  try {
    Task<> task = std::move(given);
    co_await task;
  } catch (const NetError& error) {
    log::debug(error.what());
  } catch (const std::exception& error) {
    log::error(std::string("a connection was dropped: ") + error.what());
  }
  --count;
}

struct TaskPair {
  std::function<void()> cancel;
  std::exception_ptr first_failure;
  int running = 2;
  Signal ended;
};

Task<> run_in(TaskPair& race, Task<> task) {
  try {
    co_await task;
  } catch (...) {
    if (!race.first_failure) {
      race.first_failure = std::current_exception();
      race.cancel();
    }
  }
  --race.running;
  race.ended.notify();
}

Task<> run_to_the_end(Task<> task, std::exception_ptr& failure) {
  try {
    co_await task;
  } catch (...) {
    failure = std::current_exception();
  }
  Loop& loop = Loop::current();
  loop.drain();
  loop.cancel_all();
  while (loop.tasks() > 1) co_await yield();
  loop.stop();
}

struct Sleep final : Cancellable {
  void cancel() override { timer.cancel(); }
  Timer timer{loop_.context.get_executor()};
};

struct Offload : std::suspend_always {
  void await_suspend(std::coroutine_handle<> task) {
    Workers::for_files().submit([this, task, mailbox = current_loop->state().mailbox] {
      const auto start = std::chrono::steady_clock::now();
      try {
        (*work)();
      } catch (...) {
        failure = std::current_exception();
      }
      mailbox->post([task] { task.resume(); });
      if (std::chrono::steady_clock::now() - start > long_work) trim_heap();
    });
  }
  const std::function<void()>* work = nullptr;
  std::exception_ptr failure;
};

}  // namespace

void Watchdogs::start_ticking() {
  ticking = true;
  ticker.expires_after(tick);
  ticker.async_wait([this](const boost::system::error_code&) {
    fire();
    ticking = false;
    const auto is_armed = [](const Watchdog* watchdog) { return watchdog->deadline_ != Clock::time_point::max(); };
    if (std::ranges::any_of(members, is_armed)) start_ticking();
  });
}

void Watchdogs::fire() {
  const Clock::time_point now = coarse_now();
  // By index, because a callback may add and remove watchdogs. One that is skipped fires on the next tick.
  for (std::size_t slot = 0; slot < members.size(); ++slot) {
    Watchdog& watchdog = *members[slot];
    if (watchdog.deadline_ > now) continue;
    watchdog.disarm();
    watchdog.on_timeout_();
  }
}

void Loop::State::resume_next_turn(std::coroutine_handle<> task) {
  next_turn.push_back(task);
  if (next_turn.size() > 1) return;
  boost::asio::post(context.get_executor(), [this] {
    this_turn.swap(next_turn);
    for (const std::coroutine_handle<> waiting : this_turn) waiting.resume();
    this_turn.clear();
  });
}

Loop::Loop() : state_(std::make_unique<State>()) { state_->mailbox->deliver_to(this); }

Loop::~Loop() { state_->mailbox->deliver_to(nullptr); }

Loop& Loop::current() {
  assert(current_loop != nullptr);
  return *current_loop;
}

void Loop::run() {
  Loop* const outer = std::exchange(current_loop, this);
  const FramePool frames;
  state_->context.run();
  current_loop = outer;
}

void Loop::post(std::function<void()> work) { boost::asio::post(state_->context.get_executor(), std::move(work)); }
void Loop::stop() { state_->context.stop(); }
std::size_t Loop::tasks() const { return state_->tasks; }
bool Loop::draining() const { return state_->draining; }
bool Loop::cancelled() const { return state_->cancelled; }

void Loop::drain() {
  state_->draining = true;
  const std::vector listeners(state_->drain_listeners.begin(), state_->drain_listeners.end());
  for (OnDrain* listener : listeners) {
    if (state_->drain_listeners.contains(listener)) listener->notify_();
  }
}

void Loop::cancel_all() {
  state_->cancelled = true;
  for (Cancellable* waiter : state_->cancellables) waiter->cancel();
}

Cancellable::Cancellable() : loop_(current_loop->state()) { loop_.cancellables.insert(this); }
Cancellable::~Cancellable() { loop_.cancellables.erase(this); }

void run(Task<> task) {
  Loop loop;
  std::exception_ptr failure;
  loop.post([&] { spawn(run_to_the_end(std::move(task), failure)); });
  loop.run();
  if (failure) std::rethrow_exception(failure);
}

void spawn(Task<> task) { run_detached(std::move(task), current_loop->state().tasks); }

Task<> both(Task<> first, Task<> second, std::function<void()> cancel) {
  TaskPair race{std::move(cancel)};
  spawn(run_in(race, std::move(first)));
  co_await run_in(race, std::move(second));
  while (race.running > 0) co_await race.ended.wait();
  if (race.first_failure) std::rethrow_exception(race.first_failure);
}

Task<> sleep(std::chrono::nanoseconds duration) {
  if (!current_loop->cancelled()) {
    Sleep pause;
    pause.timer.expires_after(std::min<std::chrono::nanoseconds>(duration, longest_wait));
    Operation wait([&](auto done) { pause.timer.async_wait(done); });
    co_await wait;
  }
  if (current_loop->cancelled()) throw downstream_error(ErrorKind::cancelled, stopping_message);
}

Task<> yield() {
  NextTurn turn;
  co_await turn;
}

Task<> offload(std::function<void()> work) {
  Offload job;
  job.work = &work;
  co_await job;
  if (job.failure) std::rethrow_exception(job.failure);
}

void Signal::notify() {
  for (const std::coroutine_handle<> task : waiting_) current_loop->state().resume_next_turn(task);
  waiting_.clear();
}

OnDrain::OnDrain(std::function<void()> notify) : loop_(current_loop->state()), notify_(std::move(notify)) {
  loop_.drain_listeners.insert(this);
}

OnDrain::~OnDrain() { loop_.drain_listeners.erase(this); }

Watchdog::Watchdog(std::function<void()> on_timeout, Pace pace)
    : all_(pace == Pace::slow ? current_loop->state().slow_watchdogs : current_loop->state().quick_watchdogs),
      on_timeout_(std::move(on_timeout)),
      slot_(all_.members.size()) {
  all_.members.push_back(this);
}

Watchdog::~Watchdog() {
  assert(all_.members[slot_] == this);
  all_.members[slot_] = all_.members.back();
  all_.members[slot_]->slot_ = slot_;
  all_.members.pop_back();
}

void Watchdog::arm(std::chrono::nanoseconds timeout) {
  if (timeout.count() == 0 || timeout > longest_wait) return disarm();
  arm_for(coarse_now() + timeout);
}

void Watchdog::arm_for(Clock::time_point deadline) {
  deadline_ = deadline;
  if (!all_.ticking) all_.start_ticking();
}

}  // namespace ouli::net
