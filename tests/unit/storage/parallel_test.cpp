// Several takes of one recording are written at once.

#include <algorithm>
#include <array>
#include <thread>

#include "storage/faults.hpp"
#include "storage/reader/verify.hpp"
#include "storage/support.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

Interactions by_target(Interactions all) {
  std::ranges::sort(all, {}, [](const Interaction& one) { return one.request.target; });
  return all;
}

std::unique_ptr<Take> begin_take(const Path& file, bool extending, const WriteOptions& options = {}) {
  return extending ? Take::extend(file, options) : Take::replace(file, options);
}

}  // namespace

TEST_CASE("takes that overlap are all kept, in whatever order and way they end") {
  enum class End { sealed, killed, discarded };
  const bool has_old = GENERATE(false, true);
  const bool extending = GENERATE(false, true);
  const WriteOptions options{.part_interactions = GENERATE(as<std::size_t>{}, 1, 100)};
  const End odd_end = GENERATE(End::sealed, End::killed, End::discarded);
  const std::size_t odd_one = GENERATE(0, 1, 2);
  const Faults no_syncing(Faults::for_ever, 0);
  std::array<std::size_t, 3> order{0, 1, 2};
  do {
    CAPTURE(has_old, extending, options.part_interactions, odd_end, odd_one, order);
    const TempDir dir;
    const Path file = dir / "a.ouli";
    const Interactions old = numbered("old", has_old ? 1 : 0);
    if (has_old) record(file, old);
    const auto own = [](std::size_t number) { return numbered("take" + std::to_string(number), 2); };
    std::array<std::unique_ptr<Take>, 3> takes;
    for (auto& take : takes) take = begin_take(file, extending, options);
    for (const std::size_t number : order) add(*takes.at(number), own(number));

    Interactions expected;
    for (const std::size_t number : order) {
      const End end = number == odd_one ? odd_end : End::sealed;
      if (end == End::sealed) takes.at(number)->seal();
      if (end == End::discarded) takes.at(number)->discard();
      if (end != End::discarded) expected = expected + own(number);
      takes.at(number).reset();
    }
    // A take that finds a killed one beside it joins that, and so replaces nothing.
    if (extending || (odd_end == End::killed && order[0] == odd_one)) expected = expected + old;
    REQUIRE(by_target(read(file)) == by_target(expected));
    if (odd_end == End::killed) Take::extend(file, {})->seal();
    REQUIRE(verify(file, {}).settled);
    REQUIRE(by_target(read(file)) == by_target(expected));
    REQUIRE_THAT(names_in(dir), Catch::Matchers::Matches(R"(a\.ouli( a\.ouli\.part\d)*)"));
  } while (std::ranges::next_permutation(order).found);
}

TEST_CASE("a death at any step of a join loses neither that take nor the one that is still being written") {
  const bool extending = GENERATE(false, true);
  const WriteOptions options{.part_interactions = GENERATE(as<std::size_t>{}, 2, 100)};
  for (int call = 0;; ++call) {
    CAPTURE(extending, options.part_interactions, call);
    const TempDir dir;
    const Path file = dir / "a.ouli";
    const Interactions all = by_target(numbered("0", 3) + numbered("1", 3) + numbered("2", 3));
    std::array<std::unique_ptr<Take>, 3> takes;
    {
      const Faults no_syncing(Faults::for_ever, 0);
      record(file, {});
      for (std::size_t number = 0; number < takes.size(); ++number) {
        takes.at(number) = begin_take(file, extending, options);
        add(*takes.at(number), numbered(std::to_string(number), 3));
      }
      takes[0]->seal();
    }
    {
      const Faults death(call, Faults::for_ever);
      failure_of([&] { takes[1]->seal(); });
      takes = {};
    }
    const bool died = Faults::struck();
    REQUIRE(by_target(read(file)) == all);
    const Faults no_syncing(Faults::for_ever, 0);
    Take::extend(file, {})->seal();
    REQUIRE(by_target(all_of(*verify(file, {}).recording)) == all);
    REQUIRE(names_in(dir) == "a.ouli");
    if (!died) break;
  }
}

TEST_CASE("threads that each begin and seal takes of one recording lose none") {
  const TempDir dir;
  const Faults no_syncing(Faults::for_ever, 0);
  Interactions expected;
  {
    std::vector<std::jthread> threads;
    for (const std::string name : {"a", "b", "c", "d"}) {
      expected = expected + numbered(name, 10);
      threads.emplace_back([&dir, name] {
        for (const Interaction& one : numbered(name, 10)) {
          const auto take = Take::extend(dir / "a.ouli", {});
          add(*take, {one});
          take->seal();
        }
      });
    }
  }
  CHECK(by_target(read(dir / "a.ouli")) == expected);
  CHECK(names_in(dir) == "a.ouli");
}

TEST_CASE("a take that is no better than the old file is still sealed while another would replace that") {
  const TempDir dir;
  record(dir / "a.ouli", numbered("same", 1));
  const auto same = Take::replace(dir / "a.ouli", {.codec = Codec::lz4});
  const auto other = Take::replace(dir / "a.ouli", {});
  add(*same, numbered("same", 1));
  add(*other, numbered("other", 1));
  same->seal([](auto&, auto&) { return true; });
  other->seal();
  CHECK(read(dir / "a.ouli") == numbered("other", 1) + numbered("same", 1));
}

TEST_CASE("a take replaces a file from before its run, and adds to one that was written during it") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  record(file, numbered("other", 1));
  const bool is_parallel = GENERATE(false, true);
  const auto run_began = std::chrono::system_clock::now() + std::chrono::hours(is_parallel ? -1 : 1);
  record(file, numbered("mine", 1), {.run_began = run_began});
  CHECK(read(file) == numbered("mine", 1) + numbered("other", is_parallel ? 1 : 0));
}

TEST_CASE("the caller's hook writes the interactions of takes that are joined, and is told where each lies") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  std::vector<Path> told;
  const WriteOptions options{.join_takes = [&](Take& take, const Recording& source, const std::vector<Path>& origins) {
    told = origins;
    std::vector<InteractionId> copies;
    for (std::size_t index = 0; index < source.size(); ++index) {
      copies.push_back(take.copy(source, index));
      take.set_extension(copies.back(), ExtensionTag::ended, std::to_string(index));
    }
    return copies;
  }};
  record(file, numbered("old", 1));
  const auto first = Take::extend(file, options);
  const auto second = Take::extend(file, options);
  add(*first, numbered("first", 1));
  add(*second, numbered("second", 1));
  first->seal();
  CHECK(told.empty());
  second->seal();
  CHECK(told == std::vector{file, file, dir / "a.ouli.take2"});
  CHECK(Recording::open(file)->extension(2, ExtensionTag::ended) == "2");
}
