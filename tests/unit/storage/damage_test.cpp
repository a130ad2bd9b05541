#include <random>

#include "storage/files/layout.hpp"
#include "storage/reader/recording_state.hpp"
#include "storage/support.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

const WriteOptions encrypted{.key = a_key};

/// Has every kind of chunk frame, given a codec and a dense take.
Interactions varied() {
  Interaction stream = answered("/stream", "");
  stream.response.headers.clear();
  stream.chunks = {{Direction::to_server, Opcode::text, 1, "ping"}, {Direction::to_client, Opcode::text, 2, "pong"}};
  return {answered("/a", prose(1100)), stream, answered("/b", prose(1100)), answered("/c", "last")};
}

std::string flipped(std::string bytes, std::size_t offset) {
  bytes[offset] = static_cast<char>(bytes[offset] ^ 1 << offset % 8);
  return bytes;
}

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

/// The offset that the complaint about a damaged file names.
std::size_t offset_in(const std::optional<Failure>& failure) {
  REQUIRE(failure);
  const std::string message = failure->what();
  INFO(message);
  REQUIRE(failure->code() == ErrorCode::corrupt);
  REQUIRE(message.find("offset ") != std::string::npos);
  return std::stoul(message.substr(message.find("offset ") + 7));
}

std::vector<Section> sections_of(const std::string& file) {
  return decode_directory(std::string_view(file).substr(decode_header(file).directory_offset)).value();
}

struct Span {
  std::size_t offset = 0;
  std::size_t size = 0;
};

std::vector<Span> frames_of(const std::string& file, FrameType type) {
  std::vector<Span> spans;
  for (std::size_t offset = header_size;
       const auto frame = parse_frame(std::string_view(file).substr(offset), offset);) {
    if (frame->type == type) spans.push_back({offset, frame->bytes.size()});
    if (frame->ends_part()) break;
    offset += frame->bytes.size();
  }
  return spans;
}

/// With its checksum yet to be mended.
std::string frame_of(const FrameHead& head, std::string_view content) {
  std::string frame;
  put_frame_head(frame, head, content.size());
  return frame.append(content).append(crc_size, '\0');
}

}  // namespace

TEST_CASE("any flipped byte and any truncation of a sealed file is found, at or before its offset, without a key") {
  const TempDir dir;
  const Path first = dir / "a.ouli";
  WriteOptions options = GENERATE(WriteOptions{.codec = Codec::lz4}, encrypted,
                                  WriteOptions{.codec = Codec::zstd, .part_interactions = 2});
  options.dense = true;
  record(first, varied(), options);
  for (const Path& file : part_files(first)) {
    const std::string whole = bytes_in(file);
    for (std::size_t offset = 0; offset < whole.size(); ++offset) {
      CAPTURE(file, offset);
      rewrite(file, flipped(whole, offset));
      REQUIRE(offset_in(failure_of([&] { verify(first, {}); })) <= offset);
      REQUIRE(failure_of([&] { Recording::open(first, a_key); }));
      rewrite(file, whole.substr(0, offset));
      REQUIRE(offset_in(failure_of([&] { verify(first, {}); })) == offset);
    }
    rewrite(file, whole + '\0');
    require_failure(ErrorCode::corrupt, "bytes were added", [&] { verify(first, {}); });
    rewrite(file, whole);
  }
  CHECK(verify(first, options.key).recording->size() == 4);
}

TEST_CASE("an open file cut at any offset gives the interactions that were whole before it") {
  const TempDir dir;
  const WriteOptions options = GENERATE(WriteOptions{}, WriteOptions{.codec = Codec::zstd, .key = a_key});
  // The frames in the last body must not pass for frames after damage.
  interrupt(dir / "inner.ouli", numbered("inner", 2));
  const Interactions written = varied() + Interactions{answered("/inner.ouli", bytes_in(dir / "inner.ouli"))};
  interrupt(dir / "a.ouli", written, options);
  const std::string whole = bytes_in(dir / "a.ouli");
  const std::vector<Span> ends = frames_of(whole, FrameType::end);
  for (std::size_t size = header_size; size <= whole.size(); ++size) {
    CAPTURE(size);
    rewrite(dir / "a.ouli", whole.substr(0, size));
    const auto kept = std::ranges::count_if(ends, [&](Span end) { return end.offset + end.size <= size; });
    REQUIRE(read(dir / "a.ouli", options.key) == Interactions(written.begin(), written.begin() + kept));
  }
}

TEST_CASE("in an open file a torn tail is a warning, and damage before the tail an error") {
  const TempDir dir;
  interrupt(dir / "a.ouli", numbered("a", 3));
  const std::string whole = bytes_in(dir / "a.ouli");
  rewrite(dir / "a.ouli", whole + std::string(5000, '\0'));
  CHECK(read(dir / "a.ouli") == numbered("a", 3));
  CHECK(Recording::open(dir / "a.ouli")->warnings().at(0).starts_with("dropped a torn tail: 5000 bytes"));
  for (std::size_t offset = 0; offset < frames_of(whole, FrameType::end).back().offset; ++offset) {
    rewrite(dir / "a.ouli", flipped(whole, offset));
    REQUIRE(offset_in(failure_of([&] { Recording::open(dir / "a.ouli"); })) <= offset);
  }
}

TEST_CASE("salvage after any flipped byte loses at most the one interaction that held it") {
  const TempDir dir;
  const WriteOptions options = GENERATE(WriteOptions{}, encrypted);
  const Interactions written = numbered("a", 3);
  record(dir / "a.ouli", written, options);
  const std::string whole = bytes_in(dir / "a.ouli");
  const std::vector<Span> starts = frames_of(whole, FrameType::request);
  const std::vector<Span> ends = frames_of(whole, FrameType::end);
  for (std::size_t offset = 0; offset < whole.size(); ++offset) {
    CAPTURE(offset);
    rewrite(dir / "a.ouli", flipped(whole, offset));
    if (options.key && offset >= canary_offset - sizeof(Salt) && offset < canary_offset) {
      require_failure(ErrorCode::key, "took the salt", [&] { Recording::salvage(dir / "a.ouli", a_key); });
      continue;
    }
    Interactions expected;
    for (std::size_t i = 0; i < written.size(); ++i) {
      if (offset < starts[i].offset || offset >= ends[i].offset + ends[i].size) expected.push_back(written[i]);
    }
    REQUIRE(all_of(*Recording::salvage(dir / "a.ouli", options.key)) == expected);
  }
}

TEST_CASE("a part that is missing, or from another take, is named") {
  const TempDir dir;
  record(dir / "a.ouli", numbered("a", 5), {.part_interactions = 2});
  record(dir / "b.ouli", numbered("b", 5), {.part_interactions = 2});
  require_failure(ErrorCode::corrupt, "is part 2 of a recording", [&] { read(dir / "a.ouli.part2"); });
  rewrite(dir / "a.ouli.part3", bytes_in(dir / "b.ouli.part3"));
  require_failure(ErrorCode::corrupt, "a.ouli.part3, which is missing or from another", [&] { read(dir / "a.ouli"); });
  std::filesystem::remove(dir / "a.ouli.part3");
  require_failure(ErrorCode::corrupt, "a.ouli.part3, which is missing", [&] { read(dir / "a.ouli"); });
  CHECK(all_of(*Recording::salvage(dir / "a.ouli", {})) == numbered("a", 4));
}

TEST_CASE("what people find in a recording's place is told by its cause") {
  const TempDir dir;
  record(dir / "a.ouli", varied());
  const std::string whole = bytes_in(dir / "a.ouli");
  const std::string pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n";
  const auto conflict = [](const std::string& text) {
    return "<<<<<<< HEAD\n" + text + "\n=======\n" + text + "\n>>>>>>> topic\n";
  };
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "is empty"},
      {pointer, "git lfs pull"},
      {"\xEF\xBB\xBF" + replaced(pointer, "\n", "\r\n"), "git lfs pull"},
      {replaced(whole, "\r\n", "\n"), "line-end conversion"},
      {replaced(whole, "\n", "\r\n"), "line-end conversion"},
      {replaced(replaced(whole, "\r\n", "\n"), "\n", "\r\n"), "line-end conversion"},
      {conflict(whole), "conflict markers"},
      {conflict(pointer), "conflict markers"},
      {whole.substr(0, 124) + conflict(whole.substr(124)), "conflict markers"},
      {whole.substr(0, 300) + "\n" + conflict("x") + whole.substr(300), "conflict markers"},
      {R"({"log": {"entries": []}})" + std::string(200, ' '), "ouli import"}};
  for (const auto& [bytes, cause] : cases) {
    rewrite(dir / "a.ouli", bytes);
    require_failure(ErrorCode::corrupt, cause, [&] { read(dir / "a.ouli"); });
  }
  require_failure(ErrorCode::not_found, "b.ouli", [&] { read(dir / "b.ouli"); });
  require_failure(ErrorCode::io, "not a regular file", [&] { read(dir.path()); });
}

TEST_CASE("what a later version may add is skipped, and what it requires is refused by name") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  interrupt(file, varied());
  const std::string open = bytes_in(file);
  record(file, varied());
  std::string sealed = bytes_in(file);
  FileHeader header = decode_header(sealed);
  const auto forge = [&] {
    rewrite(file, with_checksums_mended(sealed.replace(0, header_size, encode_header(header))));
  };

  SECTION("a section") {
    std::vector<Section> sections = sections_of(sealed);
    sections.push_back({static_cast<SectionType>(999), 0, header.directory_offset, 5});
    sealed = sealed.substr(0, header.directory_offset) + "later" + encode_directory(sections);
    header.directory_offset += 5;
    forge();
    CHECK(all_of(*verify(file, {}).recording) == varied());
  }
  SECTION("an optional frame") {
    rewrite(file, with_checksums_mended(open + frame_of({FrameType::first_optional}, "later")));
    CHECK(all_of(*verify(file, {}).recording) == varied());
    CHECK(Recording::open(file)->warnings().empty());
  }
  SECTION("a required frame") {
    rewrite(file, with_checksums_mended(open + frame_of({static_cast<FrameType>(12)}, "later")));
    require_failure(ErrorCode::unsupported, "frame of type 12", [&] { read(file); });
  }
  SECTION("a version") {
    header.version = 2;
    forge();
    require_failure(ErrorCode::unsupported, "format version 2", [&] { read(file); });
    require_failure(ErrorCode::unsupported, "format version 2", [&] { Recording::salvage(file, {}); });
  }
  SECTION("a feature") {
    header.features = 1 << 9;
    forge();
    require_failure(ErrorCode::unsupported, "feature bit 9", [&] { read(file); });
  }
}

TEST_CASE("verify finds any change to a section, even under mended checksums") {
  const TempDir dir;
  record(dir / "a.ouli", varied());
  const std::string whole = bytes_in(dir / "a.ouli");
  for (const Section& section : sections_of(whole)) {
    for (std::size_t offset = section.offset; offset < section.offset + section.size; ++offset) {
      CAPTURE(offset);
      rewrite(dir / "a.ouli", with_checksums_mended(flipped(whole, offset)));
      const bool is_codec = section.type == SectionType::metadata && offset + 1 == section.offset + section.size;
      const bool is_unknown_flag = section.type == SectionType::index && offset % entry_size == entry_flags_offset + 1;
      // A later version may define these values.
      if (is_codec || is_unknown_flag) continue;
      const bool in_chain = section.type == SectionType::index && offset % entry_size < 2 * sizeof(Digest);
      require_failure(ErrorCode::corrupt, in_chain ? "chain" : "offset", [&] { verify(dir / "a.ouli", {}); });
    }
  }
}

TEST_CASE("a stated size is checked against the limit before anything is inflated") {
  const auto stating = [](std::uint64_t size) {
    return frame_of({.type = FrameType::chunk, .packing = Packing::zstd, .chunk = {.size = size}}, "small");
  };
  CHECK(parse_frame(stating(max_inflated), header_size));
  CHECK_FALSE(parse_frame(stating(max_inflated + 1), header_size));
  const Compressor compressor(GENERATE(Codec::lz4, Codec::zstd), false);
  const std::string packed = compressor.compress(prose(5000)).value();
  CHECK(Decompressor().inflate(compressor.packing(), packed, 5000) == prose(5000));
  CHECK_FALSE(Decompressor().inflate(compressor.packing(), packed, 4999));
  CHECK_FALSE(Decompressor().inflate(compressor.packing(), packed, 5001));
}

TEST_CASE("random changes under mended checksums give clear errors, and what verify passes can be read") {
  const TempDir dir;
  const WriteOptions options{.codec = GENERATE(Codec::lz4, Codec::zstd), .dense = true};
  GENERATE(true, false) ? record(dir / "a.ouli", varied(), options) : interrupt(dir / "a.ouli", varied(), options);
  const std::string whole = bytes_in(dir / "a.ouli");
  REQUIRE(with_checksums_mended(whole) == whole);
  std::mt19937 random(1);
  for (int round = 0; round < 1000; ++round) {
    std::string changed = whole;
    for (auto count = 1 + random() % 3; count > 0; --count) {
      changed[random() % changed.size()] = static_cast<char>(random() >> random() % 32);
    }
    rewrite(dir / "a.ouli", with_checksums_mended(changed));
    CAPTURE(round);
    REQUIRE(verdict_holds(dir / "a.ouli", a_key));
  }
}

TEST_CASE("a file truncated or overwritten while mapped gives errors, never other bytes") {
  const TempDir dir;
  const std::string body = noise(GENERATE(100, 100'000));
  record(dir / "a.ouli", Interactions(40, answered("/", body)));
  record(dir / "b.ouli", Interactions(40, answered("/", std::string(body.size(), 'x'))));
  const auto recording = Recording::open(dir / "a.ouli");
  REQUIRE(recording->intact());
  const std::size_t kept = GENERATE(as<std::size_t>(), 0, 4096, std::string::npos);
  overwrite(dir / "a.ouli", bytes_in(dir / (kept == std::string::npos ? "b.ouli" : "a.ouli")).substr(0, kept));
  CHECK_FALSE(recording->intact());
  require_failure(ErrorCode::corrupt, "while in use", [&] { recording->load(39); });
  require_failure(ErrorCode::corrupt, "while in use", [&] { recording->whole_answer(39); });
  require_failure(ErrorCode::corrupt, "while in use", [&] { recording->first_with({}); });
}

TEST_CASE("a byte changed in the middle of a mapped file is never served") {
  const TempDir dir;
  const std::string body = noise(GENERATE(100, 100'000));
  record(dir / "a.ouli", {answered("/", body)});
  // A clock tick may not have passed when the file is changed.
  std::filesystem::last_write_time(dir / "a.ouli", {});
  const auto recording = Recording::open(dir / "a.ouli");
  const auto offset = static_cast<std::streamoff>(bytes_in(dir / "a.ouli").find(body));
  std::fstream(dir / "a.ouli").seekp(offset).put(static_cast<char>(~body[0])).flush();
  require_failure(ErrorCode::corrupt, "while in use", [&] { recording->whole_answer(0); });
}

TEST_CASE("an encrypted file shows nothing of its traffic, and needs its own key") {
  const TempDir dir;
  const Interaction written = answered("/private-path", "private body");
  GENERATE(true, false) ? record(dir / "a.ouli", {written}, encrypted)
                        : interrupt(dir / "a.ouli", {written}, encrypted);
  const std::string file = bytes_in(dir / "a.ouli");
  const Digest fingerprint = fingerprint_of(written);
  const Digest hash = chain_hash(fingerprint, {});
  for (const std::string_view secret :
       std::initializer_list<std::string_view>{"private", "api.example", "Accept", "Content-Length",
                                               bytes_of(fingerprint).substr(0, 6), bytes_of(hash).substr(0, 6)}) {
    CHECK(file.find(secret) == std::string::npos);
  }
  require_failure(ErrorCode::key, "--key-env", [&] { read(dir / "a.ouli"); });
  require_failure(ErrorCode::key, "wrong key", [&] { read(dir / "a.ouli", another_key); });
  require_failure(ErrorCode::key, "wrong key", [&] { Take::extend(dir / "a.ouli", {.key = another_key}); });
  require_failure(ErrorCode::key, "--key-env", [&] { Take::extend(dir / "a.ouli", {}); });
  CHECK(verify(dir / "a.ouli", {}).recording == nullptr);
  CHECK(read(dir / "a.ouli", a_key) == Interactions{written});
}

TEST_CASE("an encrypted frame opens only in its own file and place") {
  const TempDir dir;
  for (const char* name : {"a.ouli", "b.ouli"}) record(dir / name, numbered("a", 2), encrypted);
  std::string file = bytes_in(dir / "a.ouli");
  const std::vector<Span> bodies = frames_of(file, FrameType::chunk);
  const Span source = bodies.at(GENERATE(0, 1));
  const std::string donor = source.offset == bodies[0].offset ? bytes_in(dir / "b.ouli") : file;
  rewrite(dir / "a.ouli",
          with_checksums_mended(file.replace(bodies[0].offset, source.size, donor, source.offset, source.size)));
  CHECK_NOTHROW(verify(dir / "a.ouli", {}));
  require_failure(ErrorCode::corrupt, "fails authentication", [&] { read(dir / "a.ouli", a_key); });
}

TEST_CASE("nonces do not repeat, even where two copies of a file are extended") {
  const TempDir dir;
  record(dir / "a.ouli", {}, encrypted);
  std::filesystem::copy(dir / "a.ouli", dir / "b.ouli");
  std::set<std::string> nonces;
  for (const char* name : {"a.ouli", "b.ouli"}) {
    const auto take = Take::extend(dir / name, encrypted);
    add(*take, numbered("a", 100));
    take->seal();
    Recording::open(dir / name, a_key)->state().logs.front()->for_each_frame([&](const Frame& frame) {
      nonces.emplace(frame.content.substr(0, Cipher::nonce_size));
    });
  }
  // They share their first frame; each adds one for its rules and five an interaction.
  CHECK(nonces.size() == 1 + 2 * (2 + 100 * 5));
}
