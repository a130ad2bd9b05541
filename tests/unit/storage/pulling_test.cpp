// The file under a take is replaced or removed, as git does it.

#include "storage/faults.hpp"
#include "storage/files/identity.hpp"
#include "storage/reader/verify.hpp"
#include "storage/support.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

std::string sealed_bytes_of(const Interactions& interactions, const WriteOptions& options = {}) {
  const TempDir dir;
  record(dir / "a.ouli", interactions, options);
  return bytes_in(dir / "a.ouli");
}

}  // namespace

TEST_CASE("a take adds only its own changes to a file that was replaced or removed under it") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  const WriteOptions options{.key = GENERATE(std::optional<Key>(), std::optional(a_key)), .part_interactions = 4};
  const Interactions old = numbered("old", 3);
  record(file, old, options);
  auto take = Take::extend(file, options);
  add(*take, numbered("mine", 3));
  take->remove(1);
  Interactions expected = numbered("mine", 3);
  if (GENERATE(true, false)) {
    rewrite(file, sealed_bytes_of(Interactions{old[1], old[2]} + numbered("theirs", 1), options));
    expected = Interactions{old[2]} + numbered("theirs", 1) + expected;
  } else {
    std::filesystem::remove(file);
  }
  if (GENERATE(true, false)) {
    CHECK_FALSE(take->seal());
  } else {
    take.reset();
    CHECK(read(file, options.key) == expected);
    Take::extend(file, options)->seal();
  }
  const Verification verdict = verify(file, options.key);
  CHECK(verdict.settled);
  CHECK(all_of(*verdict.recording) == expected);
}

TEST_CASE("a killed take gives way to a file that came later, and adds what that has no answer to") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  const Interactions old{answered("/poll", "waiting")};
  record(file, old);
  const bool extending = GENERATE(false, true);
  add(*(extending ? Take::extend(file, {}) : Take::replace(file, {})),
      {answered("/price", "killed"), answered("/mine", "mine"), answered("/poll", "done")});
  Interactions expected = old + Interactions{answered("/price", "pulled")};
  rewrite(file, sealed_bytes_of(expected));
  expected.push_back(answered("/mine", "mine"));
  // A copy went on from the very answer that the pulled file has too.
  if (extending) expected.push_back(answered("/poll", "done"));
  CHECK(read(file) == expected);
  Take::extend(file, {})->seal();
  CHECK(all_of(*verify(file, {}).recording) == expected);
  CHECK(names_in(dir) == "a.ouli");
}

TEST_CASE("a take that is sealed after a pull has the newer answers") {
  const TempDir dir;
  record(dir / "a.ouli", {answered("/price", "old")});
  const auto take = Take::replace(dir / "a.ouli", {});
  rewrite(dir / "a.ouli", sealed_bytes_of({answered("/price", "pulled")}));
  add(*take, {answered("/price", "mine")});
  take->seal();
  CHECK(read(dir / "a.ouli") == Interactions{answered("/price", "mine")});
}

TEST_CASE("a pull after a death at any step of a seal is kept whole, and loses nothing else that was recorded") {
  const bool extending = GENERATE(false, true);
  const bool earlier_interrupted = GENERATE(false, true);
  const Interactions theirs{answered("/price", "pulled"), answered("/theirs", "theirs")};
  const std::string pulled = sealed_bytes_of(theirs);
  for (int call = 0;; ++call) {
    CAPTURE(extending, earlier_interrupted, call);
    const TempDir dir;
    const Path file = dir / "a.ouli";
    std::unique_ptr<Take> take;
    {
      const Faults no_syncing(Faults::for_ever, 0);
      record(file, numbered("old", 1));
      if (earlier_interrupted) interrupt(file, {answered("/price", "earlier")});
      take = extending ? Take::extend(file, {}) : Take::replace(file, {});
      add(*take, {answered("/price", "killed"), answered("/mine", "mine")});
    }
    const Digest before = identity_of(file);
    {
      const Faults death(call, Faults::for_ever);
      failure_of([&] { take->seal(); });
      take.reset();
    }
    if (identity_of(file) != before) break;
    rewrite(file, pulled);
    const Interactions expected = theirs + Interactions{answered("/mine", "mine")};
    REQUIRE(read(file) == expected);
    const Faults no_syncing(Faults::for_ever, 0);
    Take::extend(file, {})->seal();
    REQUIRE(all_of(*verify(file, {}).recording) == expected);
    REQUIRE(names_in(dir) == "a.ouli");
  }
}

TEST_CASE("no take without a key replaces what is encrypted, unless it is told to decrypt") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  const bool only_a_take_is = GENERATE(false, true);
  record(file, numbered("old", 1), {.key = only_a_take_is ? std::nullopt : std::optional(a_key)});
  if (only_a_take_is) interrupt(file, numbered("killed", 1), {.key = a_key});
  const std::string names = names_in(dir);
  const auto source = Recording::open(file, a_key);
  WriteOptions plain{.all_or_nothing = GENERATE(false, true)};
  require_failure(ErrorCode::key, "--key-env", [&] { Take::replace(file, plain); });
  require_failure(ErrorCode::key, "--key-env", [&] { Take::extend(file, plain); });
  require_failure(ErrorCode::key, "--key-env", [&] { Take::rewrite(*source, plain); });
  CHECK(names_in(dir) == names);
  plain.changes_key = true;
  record(file, numbered("plain", 1), plain);
  CHECK(read(file) == numbered("plain", 1));
}

TEST_CASE("the same bytes written anew are no change") {
  const TempDir dir;
  record(dir / "a.ouli", numbered("old", 2));
  const auto take = Take::replace(dir / "a.ouli", {});
  add(*take, numbered("new", 1));
  rewrite(dir / "a.ouli", bytes_in(dir / "a.ouli"));
  CHECK(take->seal());
  CHECK(read(dir / "a.ouli") == numbered("new", 1));
}

TEST_CASE("a first take whose name another file has taken is added to that, and never removes it") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  const bool extending = GENERATE(false, true);
  const auto take = extending ? Take::extend(file, {}) : Take::replace(file, {});
  const Interactions mine = numbered("mine", 2);
  const Interactions theirs = numbered("theirs", 2);
  add(*take, mine);
  rewrite(file, sealed_bytes_of(theirs));
  REQUIRE(take->displaced());
  if (GENERATE(false, true)) {
    take->discard();
    CHECK(read(file) == theirs);
  } else {
    take->seal();
    CHECK(read(file) == (extending ? theirs + mine : mine + theirs));
  }
  CHECK(names_in(dir) == "a.ouli");
}

TEST_CASE("an edit of a file that was replaced meanwhile fails and leaves that file") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  record(file, numbered("old", 2));
  const auto source = Recording::open(file);
  {
    const auto take = Take::rewrite(*source, {.all_or_nothing = true});
    rewrite(file, sealed_bytes_of(numbered("theirs", 1)));
    require_failure(ErrorCode::locked, "changed by another process", [&] { take->seal(); });
  }
  require_failure(ErrorCode::locked, "changed by another", [&] { Take::rewrite(*source, {.all_or_nothing = true}); });
  CHECK(read(file) == numbered("theirs", 1));
  CHECK(names_in(dir) == "a.ouli");
}

TEST_CASE("a take waits beside a pulled file that cannot be read") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  record(file, numbered("old", 1));
  const auto take = Take::extend(file, {});
  add(*take, numbered("mine", 1));
  const std::string pointer = "version https://git-lfs.github.com/spec/v1\n";
  rewrite(file, pointer);
  require_failure(ErrorCode::corrupt, "git lfs pull", [&] { take->seal(); });
  CHECK(bytes_in(file) == pointer);
  rewrite(file, sealed_bytes_of(numbered("theirs", 1)));
  CHECK(read(file) == numbered("theirs", 1) + numbered("mine", 1));
}

TEST_CASE("an interaction keeps what its take said as a whole, when another take overrules that") {
  constexpr ExtensionTag salt{1'000'000};
  const TempDir dir;
  const Path file = dir / "a.ouli";
  for (const std::string name : {"first", "second"}) {
    const auto take = Take::replace(file, {});
    take->set_extension(salt, name);
    add(*take, numbered(name, 1));
  }
  if (GENERATE(false, true)) Take::extend(file, {})->seal();
  const auto recording = Recording::open(file);
  CHECK(recording->extensions() == Extensions{{salt, "second"}});
  CHECK(recording->extensions(0).empty());
  CHECK(recording->extension(1, salt) == "first");
}

TEST_CASE("a reader that meets the half-written header of a first seal reads it again") {
  const TempDir dir;
  static Path file;
  static const SystemCalls real = system_calls();
  static int opened = 0;
  file = dir / "a.ouli";
  const auto take = Take::replace(file, {});
  add(*take, numbered("a", 1));
  // As during one write, the size and the time stay what they are.
  static const auto set_size_field = [](char first_byte) {
    const auto time = std::filesystem::last_write_time(file);
    std::fstream(file, std::ios::in | std::ios::out | std::ios::binary).seekp(16).put(first_byte);
    std::filesystem::last_write_time(file, time);
  };
  set_size_field(1);
  system_calls().open = [](const char* path, int flags) {
    if (++opened == 5) set_size_field(0);
    return real.open(path, flags);
  };
  Interactions found;
  const std::optional<Failure> failure = failure_of([&] { found = read(file); });
  system_calls() = real;
  CHECK_FALSE(failure);
  CHECK(found == numbered("a", 1));
}
