#include "ouli/writer.hpp"
#include "storage/support.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

// No version is to give these a meaning.
constexpr ExtensionTag colour{1'000'000};
constexpr ExtensionTag shape{1'000'002};
constexpr ExtensionTag required_tag{1'000'001};

/// Those of the recording as a whole, then those of each interaction.
using AllExtensions = std::vector<Extensions>;

AllExtensions extensions_in(const Path& file, const std::optional<Key>& key = {}) {
  const auto recording = verify(file, key).recording;
  AllExtensions all{recording->extensions()};
  for (std::size_t index = 0; index < recording->size(); ++index) all.push_back(recording->extensions(index));
  return all;
}

InteractionId add_with(Take& take, const std::string& target, const Extensions& extensions) {
  const Interaction interaction = answered(target, "body");
  InteractionWriter writer = writer_of(take, interaction);
  for (const auto& [tag, value] : extensions) writer.set_extension(tag, value);
  writer.commit_and_finish(commit_of(interaction), Outcome::complete);
  return writer.id();
}

/// The interactions are named /0, /1 and so on.
std::unique_ptr<Take> take_with(const Path& file, const AllExtensions& all, const WriteOptions& options = {}) {
  auto take = Take::replace(file, options);
  for (const auto& [tag, value] : all.front()) take->set_extension(tag, value);
  for (std::size_t index = 1; index < all.size(); ++index) add_with(*take, "/" + std::to_string(index - 1), all[index]);
  return take;
}

}  // namespace

TEST_CASE("extensions are read back from open, sealed, encrypted and split takes") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  const WriteOptions options =
      GENERATE(WriteOptions{}, WriteOptions{.key = a_key}, WriteOptions{.part_interactions = 1});
  const AllExtensions written{
      {{colour, "of the take"}}, {{colour, "vermilion"}, {shape, ""}}, {}, {{shape, noise(10'000)}}};
  const auto take = take_with(file, written, options);
  CHECK(extensions_in(file, options.key) == written);
  take->seal();
  CHECK(extensions_in(file, options.key) == written);

  const auto recording = Recording::open(file, options.key);
  CHECK(recording->extension(colour) == "of the take");
  CHECK_FALSE(recording->extension(shape));
  CHECK(recording->extension(0, colour) == "vermilion");
  CHECK(recording->extension(0, shape) == std::string_view());
  CHECK_FALSE(recording->extension(1, colour));
  CHECK(recording->whole_answer(0)->body == "body");
  require_failure(ErrorCode::invalid, "no interaction 3", [&] { recording->extensions(3); });

  const std::string bytes = bytes_in(file);
  CHECK(decode_header(bytes).features == (options.key ? feature::encryption : 0));
  CHECK((bytes.find("vermilion") == std::string::npos) == options.key.has_value());
}

TEST_CASE("an extension can be set at any time before the end, and outlasts a new request head") {
  const TempDir dir;
  const auto take = Take::replace(dir / "a.ouli", {});
  const Interaction interaction = answered("/", "body");
  InteractionWriter writer = take->begin_interaction();
  writer.set_extension(colour, "before the heads");
  writer.add(view_of(interaction.chunks.front()));
  writer.flush();
  writer.set_request(interaction.request);
  writer.set_response(interaction.response);
  writer.set_extension(shape, "before the commit");
  writer.commit(commit_of(interaction, flag::streaming));
  // What a crash would leave.
  CHECK(take->snapshot()->extensions(0) == Extensions{{colour, "before the heads"}, {shape, "before the commit"}});
  require_failure(ErrorCode::invalid, "until it has ended", [&] { writer.id(); });

  add_with(*take, "/between", {});
  writer.set_request(interaction.request);
  writer.set_extension(shape, "after the commit");
  writer.finish(Outcome::complete);
  require_failure(ErrorCode::invalid, "in that order", [&] { writer.set_extension(shape, "too late"); });
  take->seal();
  CHECK(extensions_in(dir / "a.ouli") ==
        AllExtensions{{}, {{colour, "before the heads"}, {shape, "after the commit"}}, {}});
}

TEST_CASE("an interaction that has ended gets extensions until the seal, and the last of a tag counts") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  take_with(file, {{{colour, "old"}, {shape, "kept"}}, {{colour, "removed"}}, {{colour, "old"}, {shape, "kept"}}, {}})
      ->seal();
  // With a key the frames are written anew, and without one they are copied.
  const WriteOptions options = GENERATE(WriteOptions{}, WriteOptions{.key = a_key});
  const auto take = Take::extend(file, options);
  const InteractionId added = add_with(*take, "/added", {{colour, "first"}});
  take->remove(0);
  take->set_extension(colour, "new");
  take->set_extension(take->inherited(1), colour, "new");
  take->set_extension(take->inherited(2), shape, "late");
  take->set_extension(added, colour, "second");
  take->set_extension(added, colour, "third");
  require_failure(ErrorCode::invalid, "no interaction 3", [&] { take->inherited(3); });
  take->seal();
  require_failure(ErrorCode::io, "closed", [&] { take->set_extension(added, colour, "fourth"); });
  CHECK(extensions_in(file, options.key) == AllExtensions{{{colour, "new"}, {shape, "kept"}},
                                                          {{colour, "new"}, {shape, "kept"}},
                                                          {{shape, "late"}},
                                                          {{colour, "third"}}});
}

TEST_CASE("an interrupted take and the recording under it each keep their own extensions") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  take_with(file, {{{colour, "old"}, {shape, "old"}}, {{shape, "hidden"}}, {{colour, "under"}}})->seal();
  take_with(file, {{{colour, "new"}}, {{colour, "over"}}});
  const AllExtensions joined{{{colour, "new"}, {shape, "old"}}, {{colour, "over"}}, {{colour, "under"}}};
  CHECK(extensions_in(file) == joined);
  Take::extend(file, {})->seal();
  CHECK(extensions_in(file) == joined);
}

TEST_CASE("a required extension sets the feature bit, and an unknown one is refused by name") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  const Extensions required{{required_tag, "x"}};
  const WriteOptions options = GENERATE(WriteOptions{.part_interactions = 1}, WriteOptions{.key = a_key});
  const bool of_the_take = GENERATE(true, false);
  const auto take =
      take_with(file, {of_the_take ? required : Extensions{}, {}, of_the_take ? Extensions{} : required}, options);
  const auto require_refusal = [&] {
    const std::string words = "made by a newer Ouli: it has required extension 1000001";
    require_failure(ErrorCode::unsupported, words, [&] { Recording::open(file, options.key); });
    require_failure(ErrorCode::unsupported, words, [&] { Recording::salvage(file, options.key); });
  };
  require_refusal();
  take->seal();
  require_refusal();
  CHECK((decode_header(bytes_in(file)).features & feature::required_extensions) != 0);
}

TEST_CASE("a response of status 0 brings its required extension, which this version knows") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  Interaction failed{.request = {"GET", "http", "a.test", 80, "/"}, .outcome = Outcome::cut};
  failed.cut = GENERATE(Cut(), Cut{Cut::Kind::close}, Cut{Cut::Kind::stream_reset, 0xFFFF'FF0B});
  auto writer = RecordingWriter::open(file);
  REQUIRE(writer->add(failed));
  Interaction impossible = failed;
  impossible.outcome = Outcome::complete;
  CHECK_FALSE(writer->add(impossible));
  REQUIRE(writer->seal());

  CHECK((decode_header(bytes_in(file)).features & feature::required_extensions) != 0);
  const auto recording = verify(file, {}).recording;
  CHECK(recording->extension(0, ExtensionTag::unanswered));
  CHECK(recording->load(0) == failed);
}
