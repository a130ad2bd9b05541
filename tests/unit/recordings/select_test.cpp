// "Which response" of docs/matching.md, as a model of a few lines, against the indexed choice.
#include <algorithm>
#include <map>
#include <random>

#include "catch.hpp"
#include "recordings/recorded.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

struct Asked {
  bool writes = false;
  unsigned thing = 0;
  unsigned version = 0;  ///< a header that chooses among the answers

  Request sent() const {
    return request(writes ? "PUT" : "GET", "/things/" + std::to_string(thing))
        .with("X-Version", std::to_string(version));
  }
};

class Model {
 public:
  explicit Model(std::vector<Asked> recorded) : recorded_(std::move(recorded)), used_(recorded_.size()) {}

  int answer(const Asked& live) {
    std::vector<int> fitting;
    for (int index = 0; index < std::ssize(recorded_); ++index) {
      if (recorded_[index].writes == live.writes && recorded_[index].thing == live.thing) fitting.push_back(index);
    }
    if (fitting.empty()) return Recorded::missed;
    prefer(fitting, [&](int index) { return recorded_[index].version == live.version; });
    int floor = live.writes ? 0 : floors_[live.thing];
    const int last = last_writes_.try_emplace(live.thing, -1).first->second;
    const auto after = std::ranges::upper_bound(fitting, last);
    if (live.writes && last >= 0 && after != fitting.end() && !used_[*after]) fitting = {*after};
    const auto shows_last = [&](int index) { return write_before(index) == last; };
    if (last + 1 < floor && std::ranges::any_of(fitting, shows_last)) {
      prefer(fitting, shows_last);
      floor = 0;
    }
    const auto from = std::ranges::lower_bound(fitting, floor);
    auto next = std::find_if(from, fitting.end(), [&](int index) { return !used_[index]; });
    if (next == fitting.end() || (!live.writes && next != from && awaits_write(next[-1], *next))) --next;
    if (live.writes) floors_[live.thing] = std::max(floors_[live.thing], *next + 1);
    if (live.writes) last_writes_[live.thing] = *next;
    used_[*next] = true;
    return *next;
  }

 private:
  template <typename Test>
  static void prefer(std::vector<int>& indices, const Test& is_better) {
    if (std::ranges::any_of(indices, is_better)) std::erase_if(indices, std::not_fn(is_better));
  }

  int write_before(int read) const {
    int index = read;
    while (index >= 0 && (!recorded_[index].writes || recorded_[index].thing != recorded_[read].thing)) --index;
    return index;
  }

  bool awaits_write(int earlier, int later) const {
    return write_before(later) > earlier && !used_[write_before(later)];
  }

  std::vector<Asked> recorded_;
  std::vector<bool> used_;
  std::map<unsigned, int> floors_;
  std::map<unsigned, int> last_writes_;
};

}  // namespace

TEST_CASE("any traffic gets the answers that the model gives, also after a rewind") {
  const unsigned seed = GENERATE(range(1U, 41U));
  CAPTURE(seed);
  std::mt19937 dice(seed);
  const auto any = [&](unsigned things, unsigned versions) {
    return Asked{dice() % 4 == 0, static_cast<unsigned>(dice() % things), static_cast<unsigned>(dice() % versions)};
  };
  std::vector<Asked> recorded(30);
  std::vector<Exchanged> entries;
  for (Asked& one : recorded) {
    one = any(3, 1 + seed % 2);
    entries.push_back({one.sent()});
  }
  Recorded file(entries);
  for (int run = 0; run < 2; ++run) {
    Model model(recorded);
    for (int step = 0; step < 60; ++step) {
      const Asked live = any(4, 1 + seed % 2);
      CAPTURE(run, step);
      REQUIRE(file.play({live.sent()}).front() == model.answer(live));
    }
    file.playback.progress()->rewind();
  }
}

TEST_CASE("a look at the choice uses nothing up") {
  const Request poll = get("/poll");
  Recorded file({{poll}, {poll}});
  const Digest fingerprint = file.playback.fingerprint(0);
  for (int look = 0; look < 2; ++look) CHECK(file.playback.peek(poll.head, fingerprint, Mode::replay).index == 0);
  CHECK(file.play({poll, poll}) == std::vector{0, 1});
}

TEST_CASE("the turn is the first free answer's, then the last claimed one's, then the last used one's") {
  Recorded file({{get("/")}, {get("/")}, {get("/")}});
  Playback& playback = file.playback;
  const auto first_in_turn = [&] {
    return std::ranges::min({0U, 1U, 2U}, {}, [&](std::size_t index) { return playback.turn_of(index); });
  };
  Playback::Claim first(playback, 0);
  CHECK(first_in_turn() == 1);
  Playback::Claim second(playback, 1);
  CHECK(Playback::Claim(playback, 2).use());
  CHECK(first_in_turn() == 1);
  CHECK((first.use() && second.use() && !second.use()));
  CHECK(first_in_turn() == 2);

  // A call that outlives its run takes nothing from the next.
  playback.progress()->rewind();
  first.use();
  CHECK(first_in_turn() == 0);
}
