#include <rapidcheck.h>

#include "storage/common/head_text.hpp"
#include "storage/fixtures.hpp"
#include "storage/format/checksum.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

Interaction arbitrary_interaction() {
  using namespace rc::gen;
  Interaction made = answered("/" + std::to_string(*inRange(0, 4)), "");
  made.request.headers.push_back({"X-Value", *container<std::string>(inRange<char>(' ', '~'))});
  made.response.status = *inRange(100, 1000);
  made.expires_ns = *arbitrary<std::uint64_t>();
  made.outcome = *element(Outcome::complete, Outcome::open, Outcome::cut);
  made.redacted = *arbitrary<bool>();
  for (std::uint64_t offset = 0, count = *inRange(0, 5); offset < count; ++offset) {
    made.chunks.push_back({*element(Direction::to_client, Direction::to_server),
                           *element(Opcode::data, Opcode::text, Opcode::close, Opcode::message, Opcode::trailers),
                           offset, *arbitrary<std::string>() + prose(*element(0, 0, 100, 1500, 9000))});
  }
  return made;
}

WriteOptions arbitrary_options() {
  using namespace rc::gen;
  return {.codec = *element(Codec::none, Codec::lz4, Codec::zstd),
          .key = *arbitrary<bool>() ? std::optional(a_key) : std::nullopt,
          .dense = *arbitrary<bool>(),
          .part_interactions = *element<std::size_t>(2, 65'536),
          .part_bytes = *element<std::uint64_t>(4000, 1 << 30)};
}

std::string body_of(const Interaction& interaction) {
  std::string body;
  for (const Chunk& chunk : interaction.chunks) body += chunk.data;
  return body;
}

}  // namespace

TEST_CASE("the checksum is CRC32C") {
  CHECK(crc32c("123456789") == 0xE3069283);
  CHECK(crc32c(std::string(32, '\0')) == 0x8A9136AA);
  CHECK(crc32c("6789", crc32c("12345")) == 0xE3069283);
}

TEST_CASE("whatever is written is read back, sealed or not, under every option") {
  CHECK(rc::check([] {
    const TempDir dir;
    const WriteOptions options = arbitrary_options();
    Interactions written(*rc::gen::inRange(0, 7));
    for (Interaction& interaction : written) interaction = arbitrary_interaction();
    const auto take = Take::replace(dir / "a.ouli", options);
    add(*take, written);
    RC_ASSERT(all_of(*take->snapshot()) == written);
    take->seal();
    RC_ASSERT(read(dir / "a.ouli", options.key) == written);
  }));
}

TEST_CASE("interactions whose frames interleave come apart again, in the order of their commits") {
  const TempDir dir;
  const auto take = Take::replace(dir / "a.ouli", {.part_bytes = 700});
  Interactions written = numbered("stream", 3);
  std::vector<InteractionWriter> writers;
  for (const Interaction& interaction : written) writers.push_back(writer_of(*take, interaction));
  for (std::uint64_t round = 10; round < 20; ++round) {
    for (std::size_t i = 0; i < 3; ++i) {
      writers[i].add(view_of(written[i].chunks.emplace_back(Chunk{.offset_ns = round, .data = prose(20, i)})));
      writers[i].flush();
    }
  }
  for (const std::size_t i : {2, 0, 1}) writers[i].commit(commit_of(written[i]));
  for (InteractionWriter& writer : writers) writer.finish(Outcome::complete);
  take->seal();
  CHECK(read(dir / "a.ouli") == Interactions{written[2], written[0], written[1]});
}

TEST_CASE("lookup finds by fingerprint, in recorded order, and by request hash") {
  const TempDir dir;
  const Interactions written = numbered("a", 300) + numbered("a", 2) + numbered("a", 1);
  record(dir / "a.ouli", written, {.part_interactions = 128});
  const auto recording = Recording::open(dir / "a.ouli");
  Digest chain{};
  for (std::size_t index = 0; index < written.size(); ++index) {
    REQUIRE(recording->summary(index).previous_hash == chain);
    chain = chain_hash(fingerprint_of(written[index]), chain);
    REQUIRE(recording->find(chain) == index);
    if (index < 300) REQUIRE(recording->first_with(fingerprint_of(written[index])) == index);
  }
  CHECK(recording->next_alike(0) == 300U);
  CHECK(recording->next_alike(300) == 302U);
  CHECK_FALSE(recording->next_alike(302));
  CHECK_FALSE(recording->first_with(chain));
  CHECK_FALSE(recording->find(fingerprint_of(written[0])));
  require_failure(ErrorCode::invalid, "it holds 303", [&] { recording->summary(303); });
}

TEST_CASE("a chain that starts again does so even when its first interaction is removed") {
  const TempDir dir;
  const Interactions written = numbered("a", 3);
  auto take = Take::replace(dir / "a.ouli", {});
  for (std::size_t index = 0; index < 3; ++index) {
    Commit commit = commit_of(written[index]);
    commit.starts_chain = index == 1;
    writer_of(*take, written[index]).commit_and_finish(commit, Outcome::complete);
  }
  take->seal();
  CHECK(Recording::open(dir / "a.ouli")->find(chain_hash(fingerprint_of(written[1]), {})) == 1U);
  take = Take::extend(dir / "a.ouli", {});
  take->remove(1);
  take->seal();
  CHECK(Recording::open(dir / "a.ouli")->find(chain_hash(fingerprint_of(written[2]), {})) == 1U);
}

TEST_CASE("only a complete answer of known length, in one piece, is a whole answer") {
  const TempDir dir;
  Interactions written(7, answered("/", "hello"));
  written[0].chunks.insert(written[0].chunks.begin(), {Direction::to_server, Opcode::data, 0, "upload"});
  written[1] = answered("/", "");
  written[2].outcome = Outcome::cut;
  written[3].response.headers = {{"transfer-encoding", "chunked"}};
  written[4].response.headers.clear();
  written[5].chunks.push_back({Direction::to_client, Opcode::data, 8, "more"});
  written[6].chunks.front().opcode = Opcode::interim;
  const WriteOptions options{.key = GENERATE(std::optional<Key>(), std::optional(a_key))};
  record(dir / "a.ouli", written, options);
  const auto recording = Recording::open(dir / "a.ouli", options.key);
  const WholeAnswer answer = recording->whole_answer(0).value();
  CHECK(answer.head == head_text(written[0].response));
  CHECK(answer.body == "hello");
  CHECK((answer.owner != nullptr) == options.key.has_value());
  CHECK(recording->glance(0).body == "upload");
  CHECK(recording->glance(1).target == "/");
  CHECK(recording->whole_answer(1).value().body.empty());
  for (std::size_t index = 2; index < written.size(); ++index) CHECK_FALSE(recording->whole_answer(index));
}

TEST_CASE("a body is stored in pieces of 1 MiB, however it arrived") {
  const TempDir dir;
  const std::string body = noise((5 << 19) + 3);
  const std::size_t step = GENERATE(1000, 1 << 16, (1 << 20) + 1, 1 << 22);
  Interaction written = answered("/", "");
  for (std::size_t at = 0; at < body.size(); at += step) written.chunks.push_back({.data = body.substr(at, step)});
  record(dir / "a.ouli", {written});
  const Interaction stored = read(dir / "a.ouli").at(0);
  REQUIRE(stored.chunks.size() == 3);
  CHECK(stored.chunks[1].data.size() == 1 << 20);
  CHECK((body_of(stored) == body));
}

TEST_CASE("a later response head supersedes an earlier one") {
  const TempDir dir;
  Interaction written = answered("/", "abc");
  const auto take = Take::replace(dir / "a.ouli", {});
  InteractionWriter writer = writer_of(*take, written);
  writer.commit(commit_of(written));
  written.response.headers.push_back({"X-Mended", "yes"});
  written.redacted = true;
  writer.set_response(written.response);
  writer.finish(Outcome::complete, flag::redacted);
  take->seal();
  CHECK(read(dir / "a.ouli") == Interactions{written});
}

TEST_CASE("of unfinished interactions only a committed stream is kept") {
  const TempDir dir;
  Interactions written = numbered("a", 3);
  const auto take = Take::replace(dir / "a.ouli", {});
  writer_of(*take, written[0]).flush();
  writer_of(*take, written[1]).commit(commit_of(written[1]));
  writer_of(*take, written[2]).commit(commit_of(written[2], flag::streaming));
  written[2].outcome = Outcome::open;
  CHECK(take->snapshot()->losses() ==
        std::vector<std::string>{"dropped GET api.example/a0: its answer is not whole",
                                 "dropped GET api.example/a1: its answer is not whole",
                                 "kept only the start of GET api.example/a2: its stream has no end"});
  take->seal();
  CHECK(read(dir / "a.ouli") == Interactions{written[2]});
}

TEST_CASE("a body is compressed only over 1 KiB and where it pays") {
  const TempDir dir;
  const Codec codec = GENERATE(Codec::lz4, Codec::zstd);
  const Interactions written{answered("/a", prose(1024)), answered("/b", prose(1025)), answered("/c", noise(5000))};
  record(dir / "a.ouli", written, {.codec = codec});
  const auto recording = Recording::open(dir / "a.ouli");
  CHECK(recording->codec() == codec);
  for (std::size_t index = 0; index < 3; ++index) {
    CHECK(recording->summary(index).flags == (index == 1 ? flag::compressed : 0));
    for (int pass = 0; pass < 2; ++pass) CHECK(recording->whole_answer(index)->body == body_of(written[index]));
  }
}

TEST_CASE("a dense take stores equal bodies once, and they outlive the first that had them") {
  const TempDir dir;
  const Interactions written(20, answered("/", noise(10'000)));
  record(dir / "a.ouli", written, {.dense = true});
  CHECK(std::filesystem::file_size(dir / "a.ouli") < 20'000);
  const auto take = Take::extend(dir / "a.ouli", {});
  take->remove(0);
  take->seal();
  CHECK(read(dir / "a.ouli") == Interactions(19, written[0]));
}

TEST_CASE("a recording knows whether all its fingerprints were made under the given rules") {
  const TempDir dir;
  const Digest old_rules{1};
  const Digest new_rules{2};
  record(dir / "a.ouli", numbered("a", 1), {old_rules});
  auto take = Take::extend(dir / "a.ouli", {new_rules});
  CHECK(take->snapshot()->made_with(old_rules));
  add(*take, numbered("b", 1));
  CHECK_FALSE(take->snapshot()->made_with(old_rules));
  CHECK_FALSE(take->snapshot()->made_with(new_rules));
  take->remove(0);
  take->seal();
  CHECK(Recording::open(dir / "a.ouli")->made_with(new_rules));
}

TEST_CASE("every fixture of format version 1 still holds what it was written with") {
  for (const Fixture& fixture : fixtures()) {
    CAPTURE(fixture.name);
    CHECK(all_of(*verify(fixture.file(), a_key).recording) == fixture.content);
  }
}

// Hidden, and run by name. It never touches a fixture that exists.
TEST_CASE("write missing fixtures", "[.]") {
  for (const Fixture& fixture : fixtures()) {
    if (!is_there(fixture.file())) fixture.write(fixture.file(), fixture.content);
    CHECK(read(fixture.file(), a_key) == fixture.content);
  }
}
