#include "catch.hpp"
#include "match/support.hpp"
#include "proxy/base/content_coding.hpp"
#include "proxy/match/echo.hpp"
#include "proxy/match/negotiation.hpp"
#include "storage/common/failure.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

Settings with_rules(MatchRules rules) { return {.match = std::move(rules)}; }

Request encoded(const std::string& coding, Request plain) {
  plain.body = encode_body(coding, plain.body);
  return plain.with("Content-Encoding", coding);
}

std::string grpc_message(bool is_compressed, const std::string& payload) {
  return std::string{static_cast<char>(is_compressed), 0, 0, 0, static_cast<char>(payload.size())} + payload;
}

}  // namespace

TEST_CASE("other spellings of a URL match") {
  CHECK(same(get("/p?a=1&b=2"), get("/p?b=2&a=1")));
  CHECK(same(get("/p?q=a+b"), get("/p?q=a%20b")));
  CHECK(same(get("/p?"), get("/p")));
  CHECK(same(get("/%7Eme/%c3%a9"), get("/~me/%C3%A9")));
  CHECK(same(get("/a%2fb"), get("/a%2Fb")));
  CHECK(same(get("https://API.Example:443/p"), get("/p")));
}

TEST_CASE("URLs that a server tells apart do not match") {
  CHECK_FALSE(same(get("/p?c=1&c=2"), get("/p?c=2")));
  CHECK_FALSE(same(get("/p?c=1&c=2"), get("/p?c=2&c=1")));
  CHECK_FALSE(same(get("/p?a"), get("/p?a=")));
  CHECK_FALSE(same(get("/p?a=1%26b=2"), get("/p?a=1&b=2")));
  CHECK_FALSE(same(get("/p?q=a%2Bb"), get("/p?q=a+b")));
  CHECK_FALSE(same(get("/p?i[][a]=1&i[][b]=2&i[][a]=3"), get("/p?i[][a]=1&i[][a]=3&i[][b]=2")));
  CHECK_FALSE(same(get("/a%2Fb"), get("/a/b")));
  CHECK_FALSE(same(get("/a%252Fb"), get("/a%2Fb")));
  CHECK_FALSE(same(get("/a/"), get("/a")));
  CHECK_FALSE(same(get("/A"), get("/a")));
  CHECK_FALSE(same(get("http://api.example:443/"), get("/")));
  CHECK_FALSE(same(get("https://api.example:8443/"), get("/")));
  CHECK_FALSE(same(request("HEAD", "/"), get("/")));
}

TEST_CASE("only the headers that select an operation count") {
  for (const char* name : {"User-Agent", "traceparent", "Idempotency-Key", "Accept", "Cookie", "If-None-Match"}) {
    CHECK(same(get("/").with(name, "1"), get("/").with(name, "2")));
  }
  for (const char* name : {"range", "X-Amz-Target", "SOAPAction", "X-HTTP-Method-Override", "Content-Type"}) {
    CHECK_FALSE(same(get("/").with(name, "1"), get("/").with(name, "2")));
  }
  CHECK(same(post("Application/JSON; charset=utf-8", "{}"), json("{}")));
  CHECK_FALSE(same(get("/").with("Upgrade", "websocket"), get("/")));
}

TEST_CASE("Host counts only where it names another host than the URL") {
  CHECK(same(get("/").with("Host", "API.example:443"), get("/")));
  CHECK(same(get("http://[::1]:81/").with("Host", "[::1]:81"), get("http://[::1]:81/")));
  CHECK(same(get("/").with("Host", "One.test"), get("/").with("host", "one.test:443")));
  CHECK_FALSE(same(get("/").with("Host", "one.test"), get("/").with("Host", "two.test")));
  CHECK_FALSE(same(get("/").with("Host", "one.test"), get("/")));
}

TEST_CASE("a signed URL matches with a new date and signature, and not for another object") {
  const auto signed_url =
      GENERATE(as<std::string>(), "X-Amz-Date=#&X-Amz-Credential=AK%2F#&X-Amz-Signature=#",
               "AWSAccessKeyId=k&Expires=#&Signature=#", "X-Goog-Date=#&X-Goog-Credential=#&X-Goog-Signature=#",
               "GoogleAccessId=me&Expires=#&Signature=#", "sv=2022-11-02&sp=r&st=#&se=#&sig=#",
               "Expires=#&Signature=#&Key-Pair-Id=K");
  const auto at = [&](char time, const std::string& rest) {
    std::string query = signed_url;
    std::replace(query.begin(), query.end(), '#', time);
    return get("/object?" + query + rest);
  };
  CHECK(same(at('1', ""), at('2', "")));
  CHECK_FALSE(same(at('1', "&versionId=1"), at('1', "&versionId=2")));
}

TEST_CASE("the fields of a signature count in a URL that is not signed") {
  CHECK_FALSE(same(get("/?expires=1"), get("/?expires=2")));
  CHECK_FALSE(same(get("/?se=1&st=1"), get("/?se=2&st=1")));
}

TEST_CASE("JSON matches by what it says") {
  CHECK(same(json(R"({"a":1,"b":{"x":"é/","y":[]}})"), json(R"( { "b" : {"y":[ ], "x":"\u00e9\/"}, "\u0061":1 } )")));
  CHECK(same(form(R"({"a":1,"b":2})"), form(R"({"b":2, "a":1})")));
  CHECK(same(post("application/x-ndjson", "{\"a\":1,\"b\":2}\n[1]\n"),
             post("application/x-ndjson", "{\"b\":2,\"a\":1}\r\n[ 1 ]\r\n")));
  CHECK_FALSE(same(json("[1,2]"), json("[2,1]")));
  CHECK_FALSE(same(json("[12345678901234567890123]"), json("[12345678901234567890124]")));
  CHECK_FALSE(same(json("[0.10000000000000000001]"), json("[0.10000000000000000002]")));
  CHECK_FALSE(same(json(R"({"a":1,"a":2})"), json(R"({"a":2})")));
  CHECK_FALSE(same(json(R"({"a":1,"a":2})"), json(R"({"a":2,"a":1})")));
  CHECK_FALSE(same(json("[1]"), json(R"(["1"])")));
  CHECK_FALSE(same(json(R"({"a":null})"), json("{}")));
  CHECK_FALSE(same(json("[[],[1]]"), json("[[[]],1]")));
  CHECK_FALSE(same(post("text/plain", "{ }"), post("text/plain", "{}")));
}

TEST_CASE("JSON that is malformed, too deep or too large matches by its bytes") {
  const std::string deep = std::string(100'000, '[') + std::string(100'000, ']');
  const Settings small{.limits = {.canonical_bytes = 8}};
  CHECK(same(json(deep), json(deep)));
  CHECK_FALSE(same(json(deep), json(deep + ' ')));
  CHECK_FALSE(same(json("{}x"), json("{}y")));
  CHECK_FALSE(same(json("[1,2,3,4,5]"), json("[1,2,3,4, 5]"), small));
}

TEST_CASE("large objects are sorted too") {
  const std::string member = R"("text":")" + std::string(40'000, 'x') + '"';
  CHECK(same(json(R"([{"n":1,)" + member + "}]"), json("[{" + member + R"(,"n":1}])")));
  CHECK_FALSE(same(json(R"([{"n":1,)" + member + "}]"), json("[{" + member + R"(,"n":2}])")));
}

TEST_CASE("forms match in any order of keys and under any boundary") {
  const Header note{R"(name="note")", "hello"};
  const Header file{R"(name="file"; filename="a.json")", "{ }"};
  CHECK(same(form("a=1&b=x+y"), form("b=x%20y&a=1")));
  CHECK_FALSE(same(form("c=1&c=2"), form("c=2&c=1")));
  CHECK(same(multipart("one", {note, file}), multipart("----two", {file, note})));
  CHECK_FALSE(same(multipart("one", {note, file}), multipart("one", {note, {file.name, "{}"}})));
  CHECK_FALSE(same(multipart("one", {file}), multipart("one", {{R"(name="file"; filename="b.json")", file.value}})));
}

TEST_CASE("an encoded body matches by what it decodes to, or else by its bytes") {
  for (const char* coding : {"gzip", "deflate", "br", "zstd"}) {
    CHECK(same(encoded(coding, json(R"({"a":1,"b":2})")), json(R"({"b":2,"a":1})")));
    CHECK_FALSE(same(encoded(coding, json("1")), encoded(coding, json("2"))));
    CHECK_FALSE(same(json("junk 1").with("Content-Encoding", coding), json("junk 2").with("Content-Encoding", coding)));
  }
}

TEST_CASE("a redacted field counts as absent") {
  CHECK(same(get("/?key=REDACTED&q=1"), get("/?q=1")));
  CHECK(same(json(R"({"password":"REDACTEDXXX","q":1})"), json(R"({"q":1})")));
  CHECK(same(json(R"({"api_key":null,"password":0,"q":1})"), json(R"({"q":1})")));
  CHECK_FALSE(same(json(R"({"token":0})"), json("{}")));
  CHECK_FALSE(same(json(R"({"api_key":[null]})"), json(R"({"api_key":[]})")));
  CHECK(same(form("secret=REDACTED&q=1"), form("q=1")));
  CHECK(same(multipart("b", {{"name=secret", "REDACTED"}, {"name=q", "1"}}), multipart("b", {{"name=q", "1"}})));
  CHECK(same(get("/").with("X-Key", "REDACTED"), get("/"), with_rules({.headers = {"X-Key"}})));
  CHECK_FALSE(same(json(R"(["REDACTED",1])"), json("[1]")));
}

TEST_CASE("each rule ignores what it names and no more") {
  const Settings settings = with_rules({.ignore_query = {"ts", "utm_*"},
                                        .ignore_json = {"/id", "/messages/*/id", "/a~1b"},
                                        .ignore_form = {"csrf"},
                                        .ignore_patterns = {"run-[0-9]+", "job-[0-9]+"},
                                        .headers = {"X-Tenant"}});
  CHECK(same(get("/?ts=1&utm_source=a&q=1"), get("/?q=1"), settings));
  CHECK_FALSE(same(form("ts=1"), form("ts=2"), settings));
  CHECK(same(json(R"({"id":{"x":1},"a/b":1,"messages":[{"id":1,"t":"x"}]})"), json(R"({"messages":[{"t":"x"}]})"),
             settings));
  CHECK_FALSE(same(json(R"({"user":{"id":1}})"), json(R"({"user":{"id":2}})"), settings));
  CHECK(same(form("csrf=1&a=1"), form("a=1&csrf=2"), settings));
  CHECK(same(multipart("b", {{"name=csrf", "1"}}), multipart("b", {{"name=csrf", "2"}}), settings));
  CHECK(same(json(R"(["run-1"])", "/run-1?r=run-1"), json(R"(["run-22"])", "/run-22?r=run-22"), settings));
  CHECK(same(post("text/xml", "<a>run-1</a>"), post("text/xml", "<a>run-2</a>"), settings));
  CHECK_FALSE(same(get("/run-1"), get("/job-1"), settings));
  CHECK_FALSE(same(get("/run-1"), get("/"), settings));
  CHECK_FALSE(same(get("/").with("x-tenant", "a"), get("/").with("x-tenant", "b"), settings));
}

TEST_CASE("a pattern may spell a whole field or member") {
  const Settings settings = with_rules({.ignore_patterns = {R"(ts=\d+)", R"("at":\s*\d+)", R"(&n=\w+)"}});
  CHECK(same(get("/?ts=1&n=a"), get("/?ts=2&n=b"), settings));
  CHECK(same(json(R"({"at": 1,"q":1})"), json(R"({"q":1,"at":2})"), settings));
  CHECK_FALSE(same(json(R"({"at":1,"q":1})"), json(R"({"at":1,"q":2})"), settings));
}

TEST_CASE("a scoped rule adds to the global ones, for its host and path only") {
  Settings settings = with_rules({.ignore_query = {"ts"}});
  settings.rules.push_back({.host = "*.example", .path = "/v1/*", .match = {.ignore_query = {"n"}}});
  CHECK(same(get("/v1/a?ts=1&n=1"), get("/v1/a?ts=2&n=2"), settings));
  CHECK_FALSE(same(get("/v2/a?n=1"), get("/v2/a?n=2"), settings));
  CHECK_FALSE(same(get("https://other.test/v1/a?n=1"), get("https://other.test/v1/a?n=2"), settings));
  CHECK(Matcher(settings).rules_digest() != Matcher(with_rules(settings.match)).rules_digest());
}

TEST_CASE("a bad rule is refused by name") {
  const auto refusal_of = [](const MatchRules& rules) -> std::string {
    try {
      const Matcher matcher(with_rules(rules));
    } catch (const Failure& failure) {
      return failure.what();
    }
    return "";
  };
  CHECK(refusal_of({.ignore_json = {"id"}}).starts_with(R"("id" is not a JSON pointer)"));
  CHECK(refusal_of({.ignore_patterns = {"(a"}}).starts_with("the pattern '(a' in ignore_patterns"));
}

TEST_CASE("messages match like bodies, and gRPC ones compressed or not") {
  const Matcher matcher({});
  const RequestHead call = post("application/grpc", "").with("grpc-encoding", "gzip").head;
  const auto digest = [&](Opcode opcode, const std::string& bytes) {
    return matcher.message_digest(call, opcode, bytes);
  };
  CHECK(digest(Opcode::text, R"({"a":1,"b":2})") == digest(Opcode::text, R"({"b":2, "a":1})"));
  CHECK(digest(Opcode::text, "x") != digest(Opcode::binary, "x"));
  const Digest plain = digest(Opcode::message, grpc_message(false, "one"));
  CHECK(digest(Opcode::message, grpc_message(true, encode_body("gzip", "one"))) == plain);
  CHECK(digest(Opcode::message, grpc_message(true, encode_body("gzip", "two"))) != plain);
  CHECK(digest(Opcode::message, grpc_message(true, "one")) != plain);
}

TEST_CASE("an echo swaps live values in and keeps every other byte") {
  const Matcher matcher(with_rules({.echo_json = {"/id", "/*/id"}}));
  Echo echo(matcher, get("/").head);
  echo.learn(R"([{"id":1},{"id":2}])", R"([{"id":2},{"id":"b"}])");
  echo.learn(R"({"id":"call-0001"})", R"({"id":"call-0002"})");
  CHECK(echo.applied(R"([ {"id" : 2, "n":1}, {"id":1} ])") == R"([ {"id" : "b", "n":1}, {"id":2} ])");
  CHECK(echo.applied("data: {\"of\":\"call-0001\"}\n\n") == "data: {\"of\":\"call-0002\"}\n\n");
  CHECK_FALSE(echo.applied(R"({"id":7,"n":1})"));
}

TEST_CASE("Accept-Encoding is read with its weights") {
  const auto accepts = [](const char* offers, const char* coding) {
    return match::accepts_coding({{"Accept-Encoding", offers}}, coding);
  };
  CHECK(accepts("br, GZIP;q=0.5", "gzip"));
  CHECK(accepts("*", "br"));
  CHECK_FALSE(accepts("*, gzip;q=0", "gzip"));
  CHECK_FALSE(accepts("gzip", "gzip, br"));
  CHECK_FALSE(match::accepts_coding({}, "gzip"));
}
