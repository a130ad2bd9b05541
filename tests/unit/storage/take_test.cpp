#include <atomic>
#include <thread>

#include "ouli/reader.hpp"
#include "ouli/writer.hpp"
#include "storage/faults.hpp"
#include "storage/files/layout.hpp"
#include "storage/support.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

bool starts_with(const Interactions& all, const Interactions& start) {
  return all.size() >= start.size() && std::equal(start.begin(), start.end(), all.begin());
}

/// As names_in() gives them.
std::string names_of_parts(const Path& file) {
  std::string names;
  for (std::size_t part = 0; part < decode_header(bytes_in(file)).part_count; ++part) {
    names += (part == 0 ? "" : " ") + part_file(file, part).filename().string();
  }
  return names;
}

std::string refusal_of(const Interaction& interaction) {
  const TempDir dir;
  auto writer = RecordingWriter::open(dir / "a.ouli");
  const Result<> result = writer->add(interaction);
  REQUIRE(writer->seal());
  REQUIRE(read(dir / "a.ouli").empty());
  REQUIRE(result.error().code == ErrorCode::invalid);
  return result.error().message;
}

}  // namespace

TEST_CASE("an edit has a recording to itself, and readers see the old take until the new one is sealed") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  record(file, numbered("old", 2));
  const auto old_take = Recording::open(file);
  const bool is_edit = GENERATE(false, true);
  const auto take = Take::replace(file, {.all_or_nothing = is_edit});
  add(*take, numbered("new", 1));
  const WriteOptions other{.all_or_nothing = !is_edit || GENERATE(false, true), .patience = {}};
  require_failure(ErrorCode::locked, "another recorder", [&] { Take::replace(file, other); });
  require_failure(ErrorCode::locked, "another recorder", [&] { Take::extend(file, other); });
  CHECK(read(file) == numbered("old", 2));
  CHECK_FALSE(old_take->replaced());
  take->seal();
  CHECK(read(file) == numbered("new", 1));
  CHECK(old_take->replaced());
  CHECK(all_of(*old_take) == numbered("old", 2));
  CHECK(names_in(dir) == "a.ouli");
  CHECK_NOTHROW(Take::replace(file, {}));
}

TEST_CASE("a take that is discarded, or no better than the old one, leaves the file byte for byte") {
  const TempDir dir;
  record(dir / "a.ouli", numbered("old", 2));
  const std::string before = bytes_in(dir / "a.ouli");
  const auto take = Take::replace(dir / "a.ouli", {.part_interactions = 2});
  add(*take, numbered("new", 5));
  GENERATE(true, false) ? take->discard() : void(take->seal([](auto&, auto&) { return true; }));
  CHECK(bytes_in(dir / "a.ouli") == before);
  CHECK(names_in(dir) == "a.ouli");
  require_failure(ErrorCode::io, "closed", [&] { add(*take, numbered("late", 1)); });
}

TEST_CASE("interrupted takes are served before what they would have replaced, and hide its answers to the same") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  const auto answer = [](const char* target, const char* body) { return Interactions{answered(target, body)}; };
  record(file, answer("/x", "1st") + answer("/x", "2nd") + answer("/y", "old"));
  const std::string before = bytes_in(file);
  interrupt(file, answer("/x", "new"));
  interrupt(file, answer("/z", "newer"));
  const Interactions expected = answer("/z", "newer") + answer("/x", "new") + answer("/x", "2nd") + answer("/y", "old");
  CHECK(read(file) == expected);
  CHECK(bytes_in(file) == before);
  CHECK_FALSE(verify(file, {}).settled);

  SECTION("sealing joins them") {
    Take::extend(file, {})->seal();
    CHECK(all_of(*verify(file, {}).recording) == expected);
  }
  SECTION("they outlast a recording that is deleted, and bring nothing of it back") {
    std::filesystem::remove(file);
    Take::extend(file, {})->seal();
    CHECK(read(file) == answer("/z", "newer") + answer("/x", "new"));
  }
  CHECK(names_in(dir) == "a.ouli");
}

TEST_CASE("a full file rolls over into parts, and a shorter take leaves none of them") {
  const TempDir dir;
  record(dir / "a.ouli", numbered("a", 5), {.part_interactions = 2});
  CHECK(names_in(dir) == "a.ouli a.ouli.part2 a.ouli.part3");
  const auto take = Take::extend(dir / "a.ouli", {.part_interactions = 2});
  add(*take, numbered("b", 2));
  take->remove(4);
  take->seal();
  CHECK(all_of(*verify(dir / "a.ouli", {}).recording) == numbered("a", 4) + numbered("b", 2));
  record(dir / "a.ouli", numbered("c", 1));
  CHECK(names_in(dir) == "a.ouli");
}

TEST_CASE("a new take keeps the file's permissions, and a symbolic link to it") {
  namespace fs = std::filesystem;
  const TempDir dir;
  record(dir / "target.ouli", numbered("old", 1));
  fs::permissions(dir / "target.ouli", fs::perms::owner_read | fs::perms::owner_write);
  fs::create_symlink("target.ouli", dir / "a.ouli");
  record(dir / "a.ouli", numbered("new", 1));
  CHECK(fs::is_symlink(dir / "a.ouli"));
  CHECK(read(dir / "target.ouli") == numbered("new", 1));
  CHECK(fs::status(dir / "target.ouli").permissions() == (fs::perms::owner_read | fs::perms::owner_write));
}

TEST_CASE("every part of a private recording is private") {
  namespace fs = std::filesystem;
  const fs::perms private_mode = fs::perms::owner_read | fs::perms::owner_write;
  const TempDir dir;
  record(dir / "a.ouli", numbered("old", 1));
  fs::permissions(dir / "a.ouli", private_mode);
  record(dir / "a.ouli", numbered("new", 5), {.all_or_nothing = GENERATE(false, true), .part_interactions = 2});
  const std::vector<Path> parts = part_files(dir / "a.ouli");
  REQUIRE(parts.size() == 3);
  for (const Path& part : parts) CHECK(fs::status(part).permissions() == private_mode);
}

TEST_CASE("a writer that dies at any system call loses nothing, and the next one clears up") {
  const std::size_t old_count = GENERATE(0, 1, 5);
  const std::size_t new_count = GENERATE(1, 3);
  const bool extending = GENERATE(false, true);
  const WriteOptions options{.all_or_nothing = GENERATE(false, true), .part_interactions = 2};
  const bool earlier_interrupted = old_count > 0 && GENERATE(false, true);
  for (int call = 0;; ++call) {
    CAPTURE(old_count, new_count, extending, options.all_or_nothing, earlier_interrupted, call);
    const TempDir dir;
    const Path file = dir / "a.ouli";
    const auto found = [&] { return is_there(file) || is_there(dir / "a.ouli.next") ? read(file) : Interactions{}; };
    Interactions added;
    {
      const Faults no_syncing(Faults::for_ever, 0);
      if (old_count > 0) record(file, numbered("old", old_count), options);
      if (earlier_interrupted) interrupt(file, numbered("earlier", 3), {.part_interactions = 2});
    }
    const Interactions before = found();
    {
      const Faults death(call, Faults::for_ever);
      failure_of([&] {
        const auto take = extending ? Take::extend(file, options) : Take::replace(file, options);
        for (const Interaction& interaction : numbered("new", new_count)) {
          add(*take, {interaction});
          added.push_back(interaction);
        }
        take->seal();
      });
    }
    const bool died = Faults::struck();
    const Interactions after = found();
    const Interactions sealed = (extending ? before : Interactions{}) + numbered("new", new_count);
    const Interactions unsealed = options.all_or_nothing ? before : extending ? before + added : added + before;
    REQUIRE((after == sealed || (died && after == unsealed)));

    const Faults no_syncing(Faults::for_ever, 0);
    Take::extend(file, {})->seal();
    const Verification verdict = verify(file, {});
    REQUIRE(verdict.settled);
    REQUIRE(all_of(*verdict.recording) == after);
    REQUIRE(names_in(dir) == names_of_parts(file));
    if (!died) break;
  }
}

TEST_CASE("a write that fails costs only its own interaction, and a seal that fails can be tried again") {
  const int count = GENERATE(1, 2);
  const WriteOptions options{
      .key = GENERATE(std::optional<Key>(), std::optional(a_key)), .dense = true, .part_interactions = 2};
  for (int call = 0;; ++call) {
    CAPTURE(count, call);
    const TempDir dir;
    const auto take = Take::replace(dir / "a.ouli", options);
    const Faults full_disk(call, count);
    Interactions added;
    for (const std::string target : {"/a", "/b", "/c", "/d"}) {
      const Interaction interaction = answered(target, prose(5000));
      const std::optional<Failure> failure = failure_of([&] { add(*take, {interaction}); });
      if (!failure) added.push_back(interaction);
      if (failure) REQUIRE_THAT(failure->what(), Catch::Matchers::EndsWith("free some space and try again"));
    }
    REQUIRE(all_of(*take->snapshot()) == added);
    REQUIRE(added.size() + count >= 4);
    for (int attempt = 0; attempt <= count && failure_of([&] { take->seal(); });) ++attempt;
    const Verification verdict = verify(dir / "a.ouli", options.key);
    REQUIRE(verdict.settled);
    REQUIRE(all_of(*verdict.recording) == added);
    if (!Faults::struck()) break;
  }
}

TEST_CASE("a take whose file was deleted says so when it is sealed") {
  const TempDir dir;
  const auto take = Take::replace(dir / "a.ouli", {});
  std::filesystem::remove(dir / "a.ouli");
  require_failure(ErrorCode::io, "was removed, replaced or truncated", [&] { take->seal(); });
}

TEST_CASE("threads write one take together") {
  const TempDir dir;
  const auto take = Take::replace(dir / "a.ouli", {.codec = Codec::zstd, .key = a_key, .part_interactions = 150});
  const auto own = [](int thread) {
    return Interactions(100, answered("/" + std::to_string(thread), prose(2000, thread)));
  };
  {
    std::vector<std::jthread> threads(4);
    for (int thread = 0; thread < 4; ++thread) threads[thread] = std::jthread([&, thread] { add(*take, own(thread)); });
    take->sync();
  }
  take->seal();
  Interactions stored = all_of(*verify(dir / "a.ouli", a_key).recording);
  std::ranges::sort(stored, {}, [](const Interaction& one) { return one.request.target; });
  CHECK(stored == own(0) + own(1) + own(2) + own(3));
}

TEST_CASE("a reader gets one whole take while a writer keeps replacing it") {
  const TempDir dir;
  const WriteOptions options{.all_or_nothing = GENERATE(false, true), .part_interactions = 2};
  record(dir / "a.ouli", numbered("a", 3), options);
  std::atomic<int> reads = 0;
  const std::jthread writer([&](const std::stop_token& stop) {
    // A reader gives up after a few replacements in a row, so there are at most two for each read.
    for (int takes = 0; !stop.stop_requested(); std::this_thread::yield()) {
      if (takes > reads) continue;
      takes = reads + 1;
      record(dir / "a.ouli", numbered("a", 3 + takes % 3), options);
    }
  });
  for (; reads < 500; ++reads) {
    const Interactions got = read(dir / "a.ouli");
    REQUIRE(starts_with(got, numbered("a", 3)));
    REQUIRE(starts_with(numbered("a", 5), got));
  }
}

TEST_CASE("the installed API writes, appends and reads") {
  const TempDir dir;
  const Path file = dir / "new" / "a.ouli";
  Interactions written = numbered("a", 1);
  written[0].chunks.insert(written[0].chunks.begin(),
                           {.opcode = Opcode::interim, .data = "HTTP/1.1 100 Continue\r\n\r\n"});
  written[0].chunks.push_back({.opcode = Opcode::trailers, .offset_ns = 9, .data = "Grade: A\r\n"});
  written.push_back(answered("/b", prose(3000)));
  for (const Interaction& interaction : written) {
    auto writer = RecordingWriter::open(file, {Compression::zstd, a_key, true});
    REQUIRE(writer->add(interaction));
    CHECK(RecordingWriter::open(file).error().code == ErrorCode::locked);
    REQUIRE(writer->seal());
    CHECK_FALSE(writer->add(interaction));
  }
  CHECK(RecordingWriter::open(file).error().code == ErrorCode::key);
  REQUIRE(RecordingWriter::open(file, {.key = a_key})->add(answered("/never-sealed", "")));

  CHECK(RecordingReader::open(file).error().code == ErrorCode::key);
  CHECK(RecordingReader::open(dir / "none.ouli").error().code == ErrorCode::not_found);
  const auto reader = RecordingReader::open(file, a_key);
  CHECK(reader->sealed());
  REQUIRE(reader->size() == 2);
  CHECK(Interactions{*reader->read(0), *reader->read(1)} == written);
  CHECK(reader->read(2).error().code == ErrorCode::invalid);
}

TEST_CASE("the installed API refuses what HTTP cannot carry") {
  using Change = void (*)(Interaction&);
  const std::vector<std::pair<Change, std::string>> cases{
      {[](Interaction& it) { it.request.method = "GET /"; }, "method"},
      {[](Interaction& it) { it.request.scheme = "ftp"; }, "scheme"},
      {[](Interaction& it) { it.request.host = "API.example"; }, "lower case"},
      {[](Interaction& it) { it.request.port = 0; }, "port"},
      {[](Interaction& it) { it.request.target = "items"; }, "slash"},
      {[](Interaction& it) { it.request.headers = {{"A:", "b"}}; }, "name"},
      {[](Interaction& it) { it.response.status = 0; }, "status"},
      {[](Interaction& it) { it.response.reason = "OK\r\n"; }, "reason"},
      {[](Interaction& it) { it.response.headers = {{"A", "b\r\nC: d"}}; }, "value of A"},
      {[](Interaction& it) { it.response.headers.push_back({"Transfer-Encoding", "chunked"}); }, "both"},
      {[](Interaction& it) { it.chunks[0].data = "longer"; }, "has 6 bytes"},
      {[](Interaction& it) { it.chunks.push_back({.opcode = static_cast<Opcode>(9)}); }, "opcode"},
      {[](Interaction& it) { it.chunks.push_back({.opcode = Opcode::trailers, .data = "a: b"}); }, "trailers"},
      {[](Interaction& it) { it.chunks.push_back({.opcode = Opcode::interim, .data = "HTTP/1.1 200 OK\r\n\r\n"}); },
       "1xx"}};
  for (const auto& [change, cause] : cases) {
    Interaction interaction = answered("/", "body");
    change(interaction);
    CAPTURE(cause);
    CHECK(refusal_of(interaction).find(cause) != std::string::npos);
  }
}
