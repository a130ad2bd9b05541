#include <algorithm>
#include <numeric>
#include <random>

#include "catch.hpp"
#include "proxy/base/content_coding.hpp"
#include "proxy/lifetimes/cookies.hpp"
#include "proxy/match/echo.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/transform/answer.hpp"
#include "recordings/recorded.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

using Indices = std::vector<int>;
constexpr int missed = Recorded::missed;

Settings strict() { return {.order = Order::strict}; }

struct Answer {
  ResponseHead head;
  std::vector<std::string> pieces;

  std::string body() const { return std::accumulate(pieces.begin(), pieces.end(), std::string()); }
};

/// The file's first answer, as this request gets it.
Answer adapted(const Recorded& file, const Request& request) {
  const storage::Recording& recording = file.playback.recording();
  const Limits& limits = file.policy.settings.limits;
  Echo echo(file.policy.matcher, request.head);
  echo.learn(stored_request_body(recording, 0, limits.canonical_bytes), request.body);
  AnswerEdits edits;
  if (echo.active()) edits.add_for_documents([&](std::string_view text) { return echo.applied(text); });
  const TransformedAnswer transformed = transformed_answer(recording, 0, request.head, edits, limits);
  Answer answer{transformed.head};
  while (const auto chunk = transformed.chunks->next()) answer.pieces.emplace_back(chunk->data);
  return answer;
}

Exchanged answered(const Request& request, Headers headers, const std::string& body, std::uint16_t status = 200) {
  headers.push_back({"Content-Length", std::to_string(body.size())});
  return {request, {status, "", std::move(headers)}, {body}};
}

}  // namespace

TEST_CASE("identical requests get their answers in recorded order, then the last again") {
  const Request a = get("/a");
  Recorded file({{a}, {get("/b")}, {a}, {get("/c")}});
  CHECK(file.play({get("/b"), a, a, get("/new")}) == Indices{1, 0, 2, missed});
  const Choice again = file.choose(a);
  CHECK((again.index == 2 && again.repeat));
  file.playback.progress()->rewind();
  CHECK(file.play({a}) == Indices{0});
  CHECK(file.playback.progress()->unused() == std::vector<std::size_t>{3});
}

TEST_CASE("a read skips the answers from before a replayed write to its path") {
  const Request list = get("/item?full=1");
  const Request put = request("PUT", "/item");
  Recorded file({{list}, {get("/other")}, {get("/item")}, {put}, {list}, {get("/other")}});
  CHECK(file.play({put, list, list, get("/other"), get("/item")}) == Indices{3, 4, 4, 1, 2});
}

TEST_CASE("any recorded conversation replays as it was, and any shuffle of reads uses each answer once") {
  std::mt19937 dice(GENERATE(range(1U, 9U)));
  const bool has_writes = dice() % 2 == 0;
  std::vector<Request> requests;
  std::vector<Exchanged> entries;
  for (int i = 0; i < 60; ++i) {
    const char* method = has_writes && dice() % 3 == 0 ? "PUT" : "GET";
    requests.push_back(request(method, '/' + std::to_string(dice() % 4)).with("Accept", dice() % 2 ? "a/a" : "b/b"));
    entries.push_back({requests.back()});
  }
  Indices all(requests.size());
  std::iota(all.begin(), all.end(), 0);
  CHECK(Recorded(entries, strict()).play(requests) == all);
  Recorded file(entries);
  CHECK(file.play(requests) == all);
  if (has_writes) return;

  file.playback.progress()->rewind();
  std::shuffle(requests.begin(), requests.end(), dice);
  const Indices played = file.play(requests);
  CHECK(std::is_permutation(played.begin(), played.end(), all.begin()));
}

TEST_CASE("strict order takes only the next request, and a miss costs no position") {
  const Request a = get("/a");
  Recorded file({{a}, {get("/b")}, {a}}, strict());
  const Choice early = file.choose(get("/b"));
  CHECK((!early.index && early.miss == MissKind::out_of_order && early.related == 0));
  CHECK(file.play({a, a, get("/b"), a, a}) == Indices{0, missed, 1, 2, missed});
}

TEST_CASE("each chain of a recording can be replayed after a rewind") {
  const Order order = GENERATE(Order::strict, Order::relaxed);
  const Request state = get("/state");
  Recorded file({{get("/one")}, {state}, {.request = get("/two"), .starts_chain = true}, {state}}, {.order = order});
  CHECK(file.play({get("/two"), state}) == Indices{2, 3});
  file.playback.progress()->rewind();
  CHECK(file.play({get("/one"), state}) == Indices{0, 1});
}

TEST_CASE("Accept and conditions choose among the answers to one request") {
  const Request plain = get("/");
  const Request cached = plain.with("If-None-Match", "\"1\"");
  Recorded file({{cached, {304, "", {}}},
                 answered(plain.with("Accept", "text/xml"), {{"Content-Type", "text/xml"}}, "x"),
                 answered(plain.with("Accept", "text/csv"), {{"Content-Type", "text/csv"}}, "c")});
  CHECK(file.play({plain.with("Accept", "text/xml;q=0.1, text/csv"), plain.with("Accept", "text/xml"), plain, cached,
                   plain.with("If-None-Match", "\"2\"")}) == Indices{2, 1, 2, 0, 2});
  CHECK(Recorded({{cached, {304, "", {}}}}).play({plain, cached}) == Indices{missed, 0});
  CHECK(Recorded({{cached, {304, "", {}}}}, strict()).play({plain, cached}) == Indices{missed, 0});
}

TEST_CASE("an expired answer is withheld, and in auto mode so is one that was cut short") {
  Recorded file({{.request = get("/old"), .expires_ns = 1},
                 {.request = get("/renewed"), .expires_ns = 1},
                 {get("/renewed")},
                 {.request = get("/cut"), .outcome = Outcome::cut}});
  CHECK(file.choose(get("/old")).miss == MissKind::expired);
  CHECK(file.play({get("/renewed"), get("/cut")}) == Indices{2, 3});
  CHECK(file.play({get("/cut")}, Mode::automatic) == Indices{missed});
}

TEST_CASE("a rule that came after the recording joins its requests, in either order") {
  const Order order = GENERATE(Order::strict, Order::relaxed);
  Recorded file({{get("/?t=1")}, {json(R"({"id":1})")}, {get("/?t=2")}},
                {.order = order, .match = {.ignore_query = {"t"}, .ignore_json = {"/id"}}});
  CHECK(file.play({get("/?t=8"), json(R"({"id":2})"), get("/?t=9")}) == Indices{0, 1, 2});
}

TEST_CASE("a body is decoded only for a client that does not accept its encoding") {
  const std::string coding = GENERATE("gzip", "deflate", "br", "zstd");
  const std::string text(300'000, 't');
  const Request accepting = get("/").with("Accept-Encoding", coding);
  const Exchanged entry =
      answered(accepting, {{"Content-Encoding", coding}, {"Content-MD5", "sum"}}, encode_body(coding, text));
  const Recorded file({entry});
  CHECK(adapted(file, accepting).head == entry.response);
  CHECK(adapted(file, accepting).pieces == entry.pieces);
  const Answer decoded = adapted(file, get("/"));
  CHECK(decoded.head.headers == Headers{{"Content-Length", "300000"}});
  CHECK((decoded.body() == text));
}

TEST_CASE("a range, and a body that is not what its label says, are replayed as recorded") {
  const Request accepting = get("/").with("Accept-Encoding", "gzip");
  for (const Exchanged& entry : {answered(accepting, {{"Content-Encoding", "gzip"}}, encode_body("gzip", "part"), 206),
                                 answered(accepting, {{"Content-Encoding", "gzip"}}, "not gzip")}) {
    const Answer answer = adapted(Recorded({entry}), get("/"));
    CHECK(answer.head == entry.response);
    CHECK(answer.pieces == entry.pieces);
  }
}

TEST_CASE("an echo reaches into an encoded body, and into events that are split across chunks") {
  const Settings settings{.match = {.echo_json = {"/id"}}};
  const Request recorded = json(R"({"id":1})").with("Accept-Encoding", "gzip");
  const Request live = json(R"({"id":"two"})").with("Accept-Encoding", "gzip");
  const Answer encoded = adapted(
      Recorded({answered(recorded, {{"Content-Encoding", "gzip"}}, encode_body("gzip", R"({"id":1})"))}, settings),
      live);
  CHECK(decode_body("gzip", encoded.body(), 100) == R"({"id":"two"})");
  CHECK(content_length(encoded.head.headers) == encoded.body().size());

  const ResponseHead events{200, "", {{"Content-Type", "text/event-stream"}, {"Transfer-Encoding", "chunked"}}};
  const Recorded stream({{recorded, events, {": hello\n\ndata: {\"id\"", ":1}\n\n"}}}, settings);
  CHECK(adapted(stream, live).pieces == std::vector<std::string>{": hello\n\ndata: {\"id\"", ":\"two\"}\n\n"});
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
