#include <rapidcheck.h>

#include <utility>

#include "catch.hpp"
#include "src/interchange/importer.hpp"
#include "src/interchange/jsonl.hpp"

namespace ouli::interchange {
namespace {

std::string any_bytes() { return *rc::gen::nonEmpty(rc::gen::container<std::string>(rc::gen::arbitrary<char>())); }

std::string any_header_value() {
  std::string value = any_bytes();
  std::erase_if(value, [](char c) { return c == '\r' || c == '\n' || c == '\0'; });
  return value;
}

Interaction any_interaction() {
  Interaction interaction{{"POST", "https", "example.test", 8443, "/a?b=%zz"}, {299, any_header_value()}};
  interaction.request.headers = {{"X-A", any_header_value()}, {"Transfer-Encoding", "chunked"}};
  interaction.response.headers = {{"Content-Type", *rc::gen::element<std::string>("a/b", "text/event-stream")},
                                  {"Transfer-Encoding", "chunked"}};
  interaction.started_ns = *rc::gen::inRange<std::uint64_t>(0, INT64_MAX);
  interaction.wait_ns = *rc::gen::inRange<std::uint64_t>(0, INT64_MAX);
  interaction.outcome = static_cast<Outcome>(*rc::gen::inRange(0, 3));
  for (int count = *rc::gen::inRange(0, 6); count > 0; --count) {
    interaction.chunks.push_back({static_cast<Direction>(*rc::gen::inRange(0, 2)), Opcode::data,
                                  *rc::gen::inRange<std::uint64_t>(0, INT64_MAX), any_bytes()});
  }
  return interaction;
}

std::vector<Interaction> imported(std::string_view text, std::size_t piece_size) {
  std::vector<Interaction> all;
  Importer importer({.on_entry = [&](Entry& entry) { all.push_back(entry.interaction); },
                     .on_warning = [](const std::string& warning) { throw std::logic_error(warning); }});
  // The importer gathers an input's start, so a comment comes first.
  const std::string comment = "/*" + std::string(5000, '-') + "*/";
  bool has_begun = false;
  importer.read("input", [&] {
    if (!std::exchange(has_begun, true)) return std::string_view(comment);
    const std::string_view piece = text.substr(0, piece_size);
    text.remove_prefix(piece.size());
    return piece;
  });
  importer.finish();
  return all;
}

TEST_CASE("JSONL gives back any interaction, however its text arrives") {
  CHECK(rc::check([] {
    const std::vector<Interaction> given = {any_interaction(), any_interaction()};
    std::string text;
    for (const Interaction& interaction : given) text += compact_json(jsonl_line({interaction}, {})) + "\n";
    RC_ASSERT(imported(text, *rc::gen::inRange<std::size_t>(1, 200)) == given);
  }));
}

TEST_CASE("HAR gives back any bodies") {
  CHECK(rc::check([] {
    const Interaction given = any_interaction();
    std::string entry;
    write_har_entry(Exported(Entry{given}), {}, 0, [&](std::string_view piece) { entry += piece; });
    const auto back = imported(R"({"log":{"entries":[)" + entry + "]}}", 4096);
    for (const Direction direction : {Direction::to_server, Direction::to_client}) {
      RC_ASSERT(body_of(back.at(0), direction) == body_of(given, direction));
    }
  }));
}

TEST_CASE("a surrogate pair survives any cut, and half a pair is replaced") {
  const std::string text = R"({"request":{"url":"http://a/"},"response":{"body":"\ud83d\ude00\\ud83d\ude00\ud83d"}})";
  for (std::size_t piece_size = 1; piece_size <= text.size(); ++piece_size) {
    CHECK(body_of(imported(text, piece_size).at(0), Direction::to_client) == "😀\\ud83d\uFFFD\uFFFD");
  }
}

}  // namespace
}  // namespace ouli::interchange
