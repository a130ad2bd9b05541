// A writer seals while a reader opens the recording, with the two held to each order of their system calls in turn.

#include <climits>
#include <semaphore>
#include <thread>

#include "storage/reader/verify.hpp"
#include "storage/support.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

struct Schedule {
  int head_start = 0;  ///< the steps that the writer has taken when the reader begins
  int look = 0;        ///< how often the reader has looked at a file when the writer goes on
  int stride = 0;      ///< the steps that the writer then takes
};

/// While it lives, `take` is sealed by a thread that runs only where the schedule says. A step is a rename, a removal
/// or the writing of a header.
class HeldSeal {
 public:
  static constexpr int to_the_end = INT_MAX;

  HeldSeal(Take& take, const Schedule& schedule) : schedule_(schedule) {
    current_ = this;
    system_calls() = {[](const char* path, struct stat* status) { return current_->look(real_.stat, path, status); },
                      [](const char* path, int flags) { return current_->look(real_.open, path, flags); },
                      write,
                      real_.ftruncate,
                      [](int) { return 0; },
                      [](const char* from, const char* to) { return current_->step(real_.rename, from, to); },
                      [](const char* path) { return current_->step(real_.unlink, path); }};
    writer_ = std::thread([this, &take] {
      writers_turn_.acquire();
      take.seal();
      sealed_ = true;
      readers_turn_.release();
    });
    advance(schedule.head_start);
  }

  ~HeldSeal() {
    advance(to_the_end);
    writer_.join();
    system_calls() = real_;
  }

  bool sealed() const { return sealed_; }
  bool overtook() const { return looks_ > schedule_.look; }

 private:
  void advance(int steps) {
    if (sealed_) return;
    steps_left_ = steps;
    writers_turn_.release();
    readers_turn_.acquire();
  }

  int look(auto call, auto... arguments) {
    if (std::this_thread::get_id() == reader_ && looks_++ == schedule_.look) advance(schedule_.stride);
    return call(arguments...);
  }

  template <typename Result, typename... Arguments>
  Result step(Result (*call)(Arguments...), Arguments... arguments) {
    if (steps_left_ == 0) {
      readers_turn_.release();
      writers_turn_.acquire();
    }
    --steps_left_;
    return call(arguments...);
  }

  static ssize_t write(int file, const iovec* pieces, int count, off_t offset) {
    if (offset != 0) return real_.pwritev(file, pieces, count, offset);
    return current_->step(real_.pwritev, file, pieces, count, offset);
  }

  static inline const SystemCalls real_ = system_calls();
  static inline HeldSeal* current_ = nullptr;
  Schedule schedule_;
  std::thread::id reader_ = std::this_thread::get_id();
  std::thread writer_;
  std::binary_semaphore writers_turn_{0};
  std::binary_semaphore readers_turn_{0};
  int steps_left_ = 0;
  int looks_ = 0;
  bool sealed_ = false;
};

/// `prepare` leaves a recording in the file and a take that will replace it. `check` reads the file.
void in_every_order(const std::function<std::unique_ptr<Take>(const Path&)>& prepare,
                    const std::function<void(const Path&)>& check) {
  int orders = 0;
  for (const int stride : {1, HeldSeal::to_the_end}) {
    for (Schedule schedule{.stride = stride};; ++orders) {
      const TempDir dir;
      const std::unique_ptr<Take> take = prepare(dir / "a.ouli");
      const HeldSeal seal(*take, schedule);
      if (seal.sealed()) break;
      CAPTURE(schedule.head_start, schedule.look, schedule.stride);
      const std::optional<Failure> failure = failure_of([&] { check(dir / "a.ouli"); });
      if (failure) FAIL(failure->what());
      schedule = seal.overtook() ? Schedule{schedule.head_start, schedule.look + 1, stride}
                                 : Schedule{schedule.head_start + 1, 0, stride};
    }
  }
  REQUIRE(orders > 10);
}

constexpr std::size_t one_part = 1;
constexpr std::size_t two_parts = 2;
WriteOptions a_part_each() { return {.part_interactions = 1}; }

std::unique_ptr<Take> take_of(const Path& file, const Interactions& interactions, bool all_or_nothing = false) {
  WriteOptions options = a_part_each();
  options.all_or_nothing = all_or_nothing;
  auto take = Take::replace(file, options);
  add(*take, interactions);
  return take;
}

}  // namespace

TEST_CASE("a reader that a seal overtakes gets the old take or the new one") {
  const Interactions before = numbered("old", GENERATE(as<std::size_t>{}, one_part, two_parts));
  const Interactions after = numbered("new", GENERATE(as<std::size_t>{}, one_part, two_parts));
  const bool all_or_nothing = GENERATE(false, true);
  CAPTURE(before.size(), after.size(), all_or_nothing);
  in_every_order(
      [&](const Path& file) {
        record(file, before, a_part_each());
        return take_of(file, after, all_or_nothing);
      },
      [&](const Path& file) {
        const Interactions got = read(file);
        REQUIRE((got == before || got == after));
      });
}

TEST_CASE("a reader that a seal overtakes does not mix interrupted takes with the new one", "[fixed-clock]") {
  const Interactions first = numbered("first", two_parts);
  const Interactions second = numbered("second", GENERATE(0, 1));
  const Interactions after = numbered("new", two_parts);
  CAPTURE(second.size());
  in_every_order(
      [&](const Path& file) {
        interrupt(file, first, a_part_each());
        if (!second.empty()) interrupt(file, second, a_part_each());
        return take_of(file, after);
      },
      [&](const Path& file) {
        const Interactions got = read(file);
        REQUIRE((got == second + first || got == after));
      });
}

TEST_CASE("a reader that the first seal overtakes gets all that was recorded") {
  const Interactions all = numbered("a", two_parts);
  in_every_order([&](const Path& file) { return take_of(file, all); },
                 [&](const Path& file) { REQUIRE(read(file) == all); });
}

TEST_CASE("a verification that a seal overtakes finds no fault") {
  const Interactions all = numbered("a", two_parts);
  const auto prepare = [&](const Path& file) {
    record(file, all, a_part_each());
    return take_of(file, all);
  };
  in_every_order(prepare, [&](const Path& file) { REQUIRE(all_of(*verify(file, {}).recording) == all); });
  in_every_order(prepare, [&](const Path& file) { REQUIRE(Recording::leftovers(file, {})->size() == 0); });
}
