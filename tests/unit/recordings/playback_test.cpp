#include <algorithm>
#include <numeric>
#include <random>

#include "catch.hpp"
#include "proxy/base/content_coding.hpp"
#include "proxy/recordings/adapt.hpp"
#include "proxy/recordings/cookies.hpp"
#include "recordings/recorded.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

using Indices = std::vector<int>;
constexpr int missed = Tape::missed;

Settings strict() { return {.order = Order::strict}; }

struct Answer {
  ResponseHead head;
  std::vector<std::string> pieces;

  std::string body() const { return std::accumulate(pieces.begin(), pieces.end(), std::string()); }
};

/// The tape's first answer, as this request gets it.
Answer adapted(const Tape& tape, const Request& request) {
  const storage::Recording& recording = tape.playback.recording();
  Answer answer{recording.response(0)};
  const auto adapter = adapt_answer(tape.policy, recording, 0, request.head, request.body, answer.head);
  storage::ChunkCursor cursor = recording.chunks(0);
  const BodyAdapter::Source source = [&] {
    auto chunk = cursor.next();
    while (chunk && chunk->direction != Direction::to_client) chunk = cursor.next();
    return chunk;
  };
  while (const auto chunk = adapter ? adapter->next(source) : source()) answer.pieces.emplace_back(chunk->data);
  return answer;
}

Entry answered(const Request& request, Headers headers, const std::string& body, std::uint16_t status = 200) {
  headers.push_back({"Content-Length", std::to_string(body.size())});
  return {request, {status, "", std::move(headers)}, {body}};
}

}  // namespace

TEST_CASE("identical requests get their answers in recorded order, then the last again") {
  const Request a = get("/a");
  Tape tape({{a}, {get("/b")}, {a}, {get("/c")}});
  CHECK(tape.play({get("/b"), a, a, get("/new")}) == Indices{1, 0, 2, missed});
  const Choice again = tape.choose(a);
  CHECK((again.index == 2 && again.repeat));
  rewind(*tape.playback.progress());
  CHECK(tape.play({a}) == Indices{0});
  CHECK(unused(*tape.playback.progress()) == std::vector<std::size_t>{3});
}

TEST_CASE("a read skips the answers from before a replayed write to its path") {
  const Request list = get("/item?full=1");
  const Request put = request("PUT", "/item");
  Tape tape({{list}, {get("/other")}, {get("/item")}, {put}, {list}, {get("/other")}});
  CHECK(tape.play({put, list, list, get("/other"), get("/item")}) == Indices{3, 4, 4, 1, 2});
}

TEST_CASE("any recorded conversation replays as it was, and any shuffle of reads uses each answer once") {
  std::mt19937 dice(GENERATE(range(1U, 9U)));
  const bool has_writes = dice() % 2 == 0;
  std::vector<Request> requests;
  std::vector<Entry> entries;
  for (int i = 0; i < 60; ++i) {
    const char* method = has_writes && dice() % 3 == 0 ? "PUT" : "GET";
    requests.push_back(request(method, '/' + std::to_string(dice() % 4)).with("Accept", dice() % 2 ? "a/a" : "b/b"));
    entries.push_back({requests.back()});
  }
  Indices all(requests.size());
  std::iota(all.begin(), all.end(), 0);
  CHECK(Tape(entries, strict()).play(requests) == all);
  Tape tape(entries);
  CHECK(tape.play(requests) == all);
  if (has_writes) return;

  rewind(*tape.playback.progress());
  std::shuffle(requests.begin(), requests.end(), dice);
  const Indices played = tape.play(requests);
  CHECK(std::is_permutation(played.begin(), played.end(), all.begin()));
}

TEST_CASE("strict order takes only the next request, and a miss costs no position") {
  const Request a = get("/a");
  Tape tape({{a}, {get("/b")}, {a}}, strict());
  const Choice early = tape.choose(get("/b"));
  CHECK((!early.index && early.miss == MissKind::out_of_order && early.related == 0));
  CHECK(tape.play({a, a, get("/b"), a, a}) == Indices{0, missed, 1, 2, missed});
}

TEST_CASE("each chain of a recording can be replayed after a rewind") {
  const Order order = GENERATE(Order::strict, Order::relaxed);
  const Request state = get("/state");
  Tape tape({{get("/one")}, {state}, {.request = get("/two"), .starts_chain = true}, {state}}, {.order = order});
  CHECK(tape.play({get("/two"), state}) == Indices{2, 3});
  rewind(*tape.playback.progress());
  CHECK(tape.play({get("/one"), state}) == Indices{0, 1});
}

TEST_CASE("Accept and conditions choose among the answers to one request") {
  const Request plain = get("/");
  const Request cached = plain.with("If-None-Match", "\"1\"");
  Tape tape({{cached, {304, "", {}}},
             answered(plain.with("Accept", "text/xml"), {{"Content-Type", "text/xml"}}, "x"),
             answered(plain.with("Accept", "text/csv"), {{"Content-Type", "text/csv"}}, "c")});
  CHECK(tape.play({plain.with("Accept", "text/xml;q=0.1, text/csv"), plain.with("Accept", "text/xml"), plain, cached,
                   plain.with("If-None-Match", "\"2\"")}) == Indices{2, 1, 2, 0, 2});
  CHECK(Tape({{cached, {304, "", {}}}}).play({plain, cached}) == Indices{missed, 0});
  CHECK(Tape({{cached, {304, "", {}}}}, strict()).play({plain, cached}) == Indices{missed, 0});
}

TEST_CASE("an expired answer is withheld, and in auto mode so is one that was cut short") {
  Tape tape({{.request = get("/old"), .expires_ns = 1},
             {.request = get("/renewed"), .expires_ns = 1},
             {get("/renewed")},
             {.request = get("/cut"), .outcome = Outcome::cut}});
  CHECK(tape.choose(get("/old")).miss == MissKind::expired);
  CHECK(tape.play({get("/renewed"), get("/cut")}) == Indices{2, 3});
  CHECK(tape.play({get("/cut")}, Mode::automatic) == Indices{missed});
}

TEST_CASE("a rule that came after the recording joins its requests, in either order") {
  const Order order = GENERATE(Order::strict, Order::relaxed);
  Tape tape({{get("/?t=1")}, {json(R"({"id":1})")}, {get("/?t=2")}},
            {.order = order, .match = {.ignore_query = {"t"}, .ignore_json = {"/id"}}});
  CHECK(tape.play({get("/?t=8"), json(R"({"id":2})"), get("/?t=9")}) == Indices{0, 1, 2});
}

TEST_CASE("a body is decoded only for a client that does not accept its encoding") {
  const std::string coding = GENERATE("gzip", "deflate", "br", "zstd");
  const std::string text(300'000, 't');
  const Request accepting = get("/").with("Accept-Encoding", coding);
  const Entry entry =
      answered(accepting, {{"Content-Encoding", coding}, {"Content-MD5", "sum"}}, encode_body(coding, text));
  const Tape tape({entry});
  CHECK(adapted(tape, accepting).head == entry.response);
  CHECK(adapted(tape, accepting).pieces == entry.pieces);
  const Answer decoded = adapted(tape, get("/"));
  CHECK(decoded.head.headers == Headers{{"Content-Length", "300000"}});
  CHECK((decoded.body() == text));
}

TEST_CASE("a range, and a body that is not what its label says, are replayed as recorded") {
  const Request accepting = get("/").with("Accept-Encoding", "gzip");
  for (const Entry& entry : {answered(accepting, {{"Content-Encoding", "gzip"}}, encode_body("gzip", "part"), 206),
                             answered(accepting, {{"Content-Encoding", "gzip"}}, "not gzip")}) {
    const Answer answer = adapted(Tape({entry}), get("/"));
    CHECK(answer.head == entry.response);
    CHECK(answer.pieces == entry.pieces);
  }
}

TEST_CASE("an echo reaches into an encoded body, and into events that are split across chunks") {
  const Settings settings{.match = {.echo_json = {"/id"}}};
  const Request recorded = json(R"({"id":1})").with("Accept-Encoding", "gzip");
  const Request live = json(R"({"id":"two"})").with("Accept-Encoding", "gzip");
  const Answer encoded = adapted(
      Tape({answered(recorded, {{"Content-Encoding", "gzip"}}, encode_body("gzip", R"({"id":1})"))}, settings), live);
  CHECK(decode_body("gzip", encoded.body(), 100) == R"({"id":"two"})");
  CHECK(content_length(encoded.head.headers) == encoded.body().size());

  const ResponseHead events{200, "", {{"Content-Type", "text/event-stream"}, {"Transfer-Encoding", "chunked"}}};
  const Tape stream({{recorded, events, {": hello\n\ndata: {\"id\"", ":1}\n\n"}}}, settings);
  CHECK(adapted(stream, live).pieces == std::vector<std::string>{": hello\n\n", "data: {\"id\":\"two\"}\n\n"});
}

TEST_CASE("a cookie gets back the lifetime it had, only if it has run out since") {
  constexpr std::time_t new_year_2020 = 1'577'836'800;
  constexpr std::time_t new_year_2021 = 1'609'459'200;
  for (const std::string date : {"Thu, 02 Jan 2020 00:00:00 GMT", "Thursday, 02-Jan-20 00:00:00 GMT",
                                 "Thu, 02-Jan-2020 00:00:00 GMT", "Thu Jan  2 00:00:00 2020"}) {
    const std::string cookie = "a=1; expires=" + date + "; Path=/";
    CHECK(renewed_cookie(cookie, new_year_2020, new_year_2021) == "a=1; expires=Sat, 02 Jan 2021 00:00:00 GMT; Path=/");
    CHECK_FALSE(renewed_cookie(cookie, new_year_2020, new_year_2020 + 60));
    CHECK_FALSE(renewed_cookie(cookie, new_year_2021, new_year_2021 + 60));
  }
  CHECK_FALSE(renewed_cookie("a=; Expires=Thu, 01 Jan 1970 00:00:01 GMT", 0, new_year_2021));
  CHECK_FALSE(renewed_cookie("expires=Thu, 02 Jan 2020 00:00:00 GMT", new_year_2020, new_year_2021));
  CHECK_FALSE(renewed_cookie("a=1; Expires=soon", new_year_2020, new_year_2021));
}
