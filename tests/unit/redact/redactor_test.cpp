#include <random>

#include <rapidcheck.h>

#include "catch.hpp"
#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/rules/placeholder.hpp"
#include "redact/cleaning.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

const std::string secret = "q7/Zk+2v Lw&9xTe=41m";
const std::string jwt_start = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiI0MiJ9.";
const std::string jwt = jwt_start + "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";

/// Tokens are put together here, so that secret scanners leave this file alone.
std::string token(const std::string& prefix, std::size_t length) {
  std::string text = prefix;
  for (std::size_t i = 0; i < length; ++i) text += "A1B2C3D4E5F6G"[(i + prefix.size()) % 13];
  return text;
}

std::string padded(std::size_t length) { return placeholder_of_length(length); }

std::string with_escapes(std::string_view text) {
  std::string encoded;
  for (const char c : text) encoded += std::isalnum(c) != 0 ? std::string(1, c) : '%' + to_hex({&c, 1});
  return encoded;
}

std::string protobuf_string(char tag, const std::string& text) {
  return std::string{tag, static_cast<char>(text.size())} + text;
}

std::string grpc_message(char flags, const std::string& payload) {
  return std::string{flags, 0, 0, 0, static_cast<char>(payload.size())} + payload;
}

}  // namespace

TEST_CASE("credential headers lose their values and keep their schemes") {
  CHECK(request_header("Authorization", "Bearer abc") == "Bearer REDACTED");
  CHECK(request_header("authorization", "Basic dTpw") == "Basic REDACTED");
  CHECK(request_header("Authorization", "first second") == "REDACTED");
  CHECK(request_header("Authorization", R"(OAuth oauth_token="t", oauth_nonce="n")") == "OAuth REDACTED");
  CHECK(request_header("Cookie", "sid=abc; theme=\"dark\"; bare") == "sid=REDACTED; theme=\"REDACTED\"; REDACTED");
  for (const char* name : {"Proxy-Authorization", "X-API-Key", "api-key", "X-Goog-Api-Key", "X-Auth-Token",
                           "PRIVATE-TOKEN", "X-Amz-Security-Token", "Ocp-Apim-Subscription-Key", "X-CSRFToken"}) {
    CHECK(request_header(name, "abc") == "REDACTED");
  }
  for (const char* name : {"Idempotency-Key", "Sec-WebSocket-Key", "X-Next-Page-Token", "X-RateLimit-Limit-Tokens"}) {
    CHECK(request_header(name, "abcdef0123456789") == "abcdef0123456789");
  }
}

TEST_CASE("a cookie of 16 characters or more loses its value alone") {
  CHECK(response_header("Set-Cookie", "sid=0123456789abcdef; Path=/; HttpOnly") ==
        "sid=REDACTEDXXXXXXXX; Path=/; HttpOnly");
  CHECK(response_header("Set-Cookie", "pref=0123456789abcde; Path=/") == "pref=0123456789abcde; Path=/");
  CHECK(response_header("Set-Cookie", "id=" + jwt) == "id=" + jwt_start + padded(43));
  CHECK(response_header("Set-Cookie", "zone=0123456789abcdef", {.redact = {.keep = {"zone"}}}) ==
        "zone=0123456789abcdef");
}

TEST_CASE("URLs lose user info and credential fields") {
  CHECK(target("/a?api_key=k&page=2&accessToken=&CLIENT-SECRET=s") ==
        "/a?api_key=REDACTED&page=2&accessToken=REDACTED&CLIENT-SECRET=REDACTED");
  CHECK(target("/a?next=%2Fb%3Faccess_token%3Dabc%26x%3D1") == "/a?next=%2Fb%3Faccess_token%3DREDACTED%26x%3D1");
  CHECK(response_header("Location", "https://app.test/cb#access_token=abc&state=s") ==
        "https://app.test/cb#access_token=REDACTED&state=s");
  CHECK(answer(R"({"url":"postgres://app:hunter2@db/x"})") == R"({"url":"postgres://REDACTED:REDACTED@db/x"})");
}

TEST_CASE("credential fields go, in any case style and any kind of body") {
  CHECK(upload(R"({"user":"u", "newPassword" : "a\"b", "Client_Secret":12345})") ==
        R"({"user":"u", "newPassword" : "REDACTED", "Client_Secret":0})");
  CHECK(answer(R"({"refresh_token":"0123\/56789ab","expires_in":60})") ==
        R"({"refresh_token":"REDACTEDXXXX","expires_in":60})");
  CHECK(answer(R"({"body":"{\"password\":\"abc\"}"})") == R"({"body":"{\"password\":\"REDACTED\"}"})");
  CHECK(upload("password=a+b%21&user%5Bpassword%5D=c&n=1&api_key=", form) ==
        "password=REDACTED&user%5Bpassword%5D=REDACTED&n=1&api_key=REDACTED");
  CHECK(answer("<r><SecretAccessKey>abc</SecretAccessKey></r>", "text/xml") ==
        "<r><SecretAccessKey>REDACTED</SecretAccessKey></r>");
  const std::string part = "--b\r\nContent-Disposition: form-data; name=\"password\"\r\n\r\n";
  CHECK(upload(part + "abc\r\n--b--", "multipart/form-data; boundary=b") == part + "REDACTED\r\n--b--");
}

TEST_CASE("well-known tokens go wherever they stand") {
  for (const std::string& key : {token("AKIA", 16), token("ghp_", 36), token("github_pat_", 82), token("sk-proj-", 90),
                                 token("sk-ant-api03-", 90), token("sk-", 48), token("AIza", 35), token("ya29.", 60),
                                 token("sk_live_", 24), token("xoxb-", 40)}) {
    CHECK(answer(R"({"note":"use\n)" + key + "\"}") == R"({"note":"use\n)" + padded(key.size()) + "\"}");
    CHECK(upload("say " + key, "text/plain") == "say REDACTED");
  }
  const std::string line = token("MIIE", 60);
  for (const std::string end : {"\n", "\\n"}) {
    const std::string opening = "-----BEGIN RSA PRIVATE" + std::string(" KEY-----") + end;
    const std::string closing = end + "-----END RSA PRIVATE KEY-----";
    CHECK(upload(opening + line + end + line + closing, "text/plain") == opening + "REDACTED" + closing);
  }
}

TEST_CASE("a JWT keeps its header and claims") {
  CHECK(answer(R"({"id_token":")" + jwt + "\"}") == R"({"id_token":")" + jwt_start + padded(43) + "\"}");
}

TEST_CASE("ordinary data stays") {
  for (
      const char* text :
      {R"({"max_tokens":100,"key":"color","next_page_token":"CiAKGjBpNDd2Nmp2","token":"Hello","tokens":["a"]})",
       R"({"cursor":"eyJpZCI6MTIzNDU2Nzg5fQ","secretary":"Ann","has_password":true,"password":null})",
       R"({"errors":{"password":["is too short"]},"clone":"ssh://git@example.com/a","class":"sk-folding-cube-container"})",
       R"({"properties":{"password":{"type":"string"}},"docs":"https://example.com/?api_key={key}"})"}) {
    CHECK(answer(text) == text);
  }
  CHECK(target("/a?key=color&pageToken=CiAKGjBpNDd2Nmp2") == "/a?key=color&pageToken=CiAKGjBpNDd2Nmp2");
}

TEST_CASE("a secret seen once goes from then on") {
  Redactor redactor{Settings()};
  redactor.redacted(
      request_to("/?api_key=0123456789ab", {{"X-Api-Key", "0123456789a"},
                                            {"Authorization", "Basic " + to_base64("a-long-user-name:" + secret)},
                                            {"Cookie", "sid=fedcba9876543210; zone=America/New_York"}}));
  CHECK(redactor.redacted_text("0123456789ab 0123456789a a-long-user-name " + secret +
                               " fedcba9876543210 America/New_York") ==
        "REDACTED 0123456789a a-long-user-name REDACTED REDACTED America/New_York");
}

TEST_CASE("a known secret goes in every spelling") {
  const Settings settings{.secrets = {secret}};
  for (const std::string& spelling :
       {secret, with_escapes(secret), with_escapes(with_escapes(secret)), std::string("q7%2FZk%2B2v+Lw%269xTe%3D41m"),
        std::string(R"(q7\/Zk\u002b2v Lw\u00269xTe=41m)"), std::string("q7&#x2F;Zk+2v Lw&amp;9xTe=41m")}) {
    CHECK(answer("[\"" + spelling + "\"]", json, settings) == "[\"" + padded(secret.size()) + "\"]");
    CHECK(answer("\x01" + spelling + "\x02", "image/png", settings) == "\x01" + padded(spelling.size()) + "\x02");
  }
  for (const std::string before : {"", "a", "ab", "abc"}) {
    for (const std::string after : {"", "y", "yz"}) {
      CHECK(answer(to_base64(before + secret + after), "text/plain", settings) ==
            to_base64(before + padded(secret.size()) + after));
    }
  }
}

TEST_CASE("a short named secret goes only as a whole word") {
  CHECK(upload("abc abcd xabc (abc)", "text/plain", {.secrets = {"abc"}}) == "REDACTED abcd xabc (REDACTED)");
  CHECK(request_header("Content-Length", "12", {.secrets = {"12"}}) == "12");
}

TEST_CASE("a placeholder that is sent back reads as the secret did") {
  const Settings recording{.secrets = {secret}};
  for (const std::string after : {"", "X", "-1"}) {
    CHECK(upload("[\"" + secret + after + "\"]", json, recording) ==
          upload("[\"" + padded(secret.size()) + after + "\"]"));
  }
  CHECK(upload(to_base64("u:" + secret), "text/plain", recording) ==
        upload(to_base64("u:" + padded(secret.size())), "text/plain"));
  CHECK(target("/s/" + jwt) == target("/s/" + jwt_start + padded(43)));
}

TEST_CASE("the user's rules add and exempt") {
  const Settings settings{.redact = {.headers = {"X-Tenant"},
                                     .query = {"s"},
                                     .json_keys = {"card"},
                                     .patterns = {R"(acct-(\d+))", R"(\b\d{9}\b)", R"("pin":"\w+")"},
                                     .keep = {"password", "aws"}}};
  CHECK(request_header("x-tenant", "t", settings) == "REDACTED");
  CHECK(target("/?s=1&password=p&as=2", settings) == "/?s=REDACTED&password=p&as=2");
  CHECK(upload("s=1", form, settings) == "s=REDACTED");
  CHECK(answer(R"({"card":{"n":"1","cvc":123},"a":"acct-77","ssn":123456789})", json, settings) ==
        R"({"card":{"n":"REDACTED","cvc":733},"a":"acct-REDACTED","ssn":733228330})");
  CHECK(answer(R"({"pin":"abc"})", json, settings) == R"({"REDACTED":"REDACTED"})");
  CHECK(answer(token("AKIA", 16), "text/plain", settings) == token("AKIA", 16));
  CHECK(Redactor(settings).rules_digest() != Redactor(Settings()).rules_digest());
  CHECK(Redactor({.secrets = {secret}}).rules_digest() == Redactor(Settings()).rules_digest());
  CHECK_THROWS_WITH(Redactor({.redact = {.patterns = {"("}}}), Catch::Matchers::StartsWith("redact.patterns: \"(\""));

  const Settings local{.rules = {{.path = "/v1/*", .redact = {.query = {"s"}}}}};
  CHECK(target("/v1/a?s=1", local) == "/v1/a?s=REDACTED");
  CHECK(target("/v2/a?s=1", local) == "/v2/a?s=1");
}

TEST_CASE("events leave as they come, and only the start of a secret waits") {
  Redactor redactor({.secrets = {secret}});
  std::string seen;
  const auto body = redactor.body(request_to(), typed("text/event-stream"), Direction::to_client,
                                  [&](std::string_view piece, std::uint64_t) { seen += piece; });
  body->write("data: one\n\n", 0, false);
  body->write("data: " + secret.substr(0, 5), 1, false);
  CHECK(seen == "data: one\n\n");
  body->write(secret.substr(5) + "\n\n", 2, false);
  CHECK(seen == "data: one\n\ndata: " + padded(secret.size()) + "\n\n");
}

TEST_CASE("a coded body is searched inside, and keeps its bytes where it is clean") {
  const std::string coding = GENERATE("gzip", "deflate", "br", "zstd", "gzip, br");
  const std::size_t piece = GENERATE(5, 100'000);
  const Headers headers{{"Content-Type", "text/plain"}, {"Content-Encoding", coding}, {"Content-Length", "0"}};
  const std::string filler(70'000, '.');
  Redactor redactor({.secrets = {secret}});

  const std::string plain = encode_body(coding, filler);
  CHECK(redact_pieces(redactor, headers, Direction::to_client, cut_every(piece, plain)).body == plain);

  const Redacted result = redact_pieces(redactor, headers, Direction::to_client,
                                        cut_every(piece, encode_body(coding, filler + secret + filler + secret)));
  CHECK((decode_body(coding, result.body, 1 << 20) == filler + padded(20) + filler + padded(20)));
  CHECK(content_length(result.headers) == result.body.size());
}

TEST_CASE("a live gzip stream is stored as it passes, and stays one stream after a secret") {
  Redactor redactor({.secrets = {secret}});
  std::string seen;
  const auto body = redactor.body(request_to(), {{"Content-Encoding", "gzip"}}, Direction::to_client,
                                  [&](std::string_view piece, std::uint64_t) { seen += piece; });
  const auto origin = Transcoder::encoder("gzip");
  const ByteSink pass = [&](std::string_view coded) { body->write(coded, 0, false); };
  origin->write("one\n", pass);
  CHECK_FALSE(seen.empty());
  origin->write("two " + secret.substr(0, 9), pass);
  origin->write(secret.substr(9) + "\n", pass);
  origin->finish(pass);
  body->finish();
  CHECK(decode_body("gzip", seen, 100) == "one\ntwo " + padded(20) + "\n");
}

TEST_CASE("a body that cannot be decoded is searched as it is") {
  Redactor redactor({.secrets = {secret}, .limits = {.decoded_bytes = 100'000}});
  for (const char* coding : {"gzip", "aws-chunked"}) {
    CHECK(redact_pieces(redactor, {{"Content-Encoding", coding}}, Direction::to_client, {"a " + secret}).body ==
          "a " + padded(20));
  }
  const Headers gzip{{"Content-Encoding", "gzip"}};
  const std::string filler(200'000, '.');
  const std::string bomb = encode_body("gzip", filler);
  CHECK(redact_pieces(redactor, gzip, Direction::to_client, cut_every(50, bomb)).body == bomb);
  CHECK_THROWS_AS(redact_pieces(redactor, gzip, Direction::to_client, {encode_body("gzip", secret + filler)}), Failure);
}

TEST_CASE("checksums follow the body, or go") {
  const auto checksums_of = [](std::string_view body) {
    return Headers{{"Content-Digest", "sha-256=:" + to_base64(bytes_of(Sha256().add(body).finish())) + ":"}};
  };
  Redactor redactor({.secrets = {secret}});
  Headers headers = checksums_of(secret);
  headers.push_back({"x-amz-checksum-crc64nvme", "AAAAAAAAAAA="});
  CHECK(redact_pieces(redactor, headers, Direction::to_client, {secret}).headers == checksums_of(padded(20)));
  CHECK(redact_pieces(redactor, headers, Direction::to_client, {"clean"}).headers == headers);
  CHECK(redact_pieces(redactor, headers, Direction::to_server, {secret}).headers.empty());
}

TEST_CASE("messages keep their framing") {
  Redactor redactor({.secrets = {secret}});
  const auto message = [&](Opcode opcode, const std::string& data, const Headers& headers = {}) {
    return redactor.redacted_message(request_to(), headers, Direction::to_client, opcode, data).value_or("unchanged");
  };
  CHECK(message(Opcode::text, R"({"password":"a"})") == R"({"password":"REDACTED"})");
  CHECK(message(Opcode::binary, R"({"password":"a"})") == R"({"password":"R"})");
  CHECK(message(Opcode::close, "\x03\xe8" + secret) == "\x03\xe8" + padded(20));
  CHECK(message(Opcode::text, "hello") == "unchanged");

  // The length before the key reads as a digit, and so does the tag after it.
  const auto fields = [](const std::string& key) {
    return protobuf_string('\n', protobuf_string('\n', key) + protobuf_string('2', "next"));
  };
  CHECK(message(Opcode::message, grpc_message(0, fields(token("sk-", 48)))) == grpc_message(0, fields(padded(51))));
  CHECK(message(Opcode::message, grpc_message(1, encode_body("gzip", fields(secret))), {{"grpc-encoding", "gzip"}}) ==
        grpc_message(1, encode_body("gzip", fields(padded(20)))));
}

TEST_CASE("any JSON text stays valid, loses its secrets, and comes out the same however it is cut") {
  const std::vector<std::string> ordinary = {"plain",  " ",   "\\n",     "\\\\", "\\\"", "%2F", "%",
                                             "&amp;",  "&",   "\\u00e9", "sk",   "q7/Z", "ey",  "https://a.test/",
                                             "?page=", "RED", "X"};
  const std::vector<std::string> secrets = {secret, with_escapes(secret), " " + to_base64("x" + secret) + " ",
                                            " " + token("ghp_", 36) + " ", " " + jwt + " "};
  REQUIRE(rc::check([&](std::uint64_t seed) {
    std::mt19937_64 dice(seed);
    const bool dirty = dice() % 3 != 0;
    std::string text = "{";
    for (int member = 0; member < 30; ++member) {
      text += dirty && dice() % 8 == 0 ? R"("api_key":"k","a":")" : R"("name": ")";
      for (auto words = dice() % 8; words > 0; --words) {
        text += dirty && dice() % 6 == 0 ? secrets[dice() % secrets.size()] : ordinary[dice() % ordinary.size()];
      }
      text += "\",";
    }
    text.back() = '}';

    const Direction direction = dice() % 2 == 0 ? Direction::to_client : Direction::to_server;
    const std::vector<std::string> pieces = cut_every(1 + dice() % 40, text);
    Redactor one({.secrets = {secret}});
    Redactor other({.secrets = {secret}});
    const Redacted whole = redact_pieces(one, typed(json), direction, {text});
    const Redacted cut = redact_pieces(other, typed(json), direction, pieces);
    RC_ASSERT(cut.body == whole.body);
    RC_ASSERT(formats::is_json(whole.body, 8));
    for (const std::string& gone : secrets) RC_ASSERT(whole.body.find(gone) == std::string::npos);
    for (std::size_t i = 0; !dirty && i < pieces.size(); ++i) {
      RC_ASSERT(cut.pieces.at(i).first == pieces[i] && cut.pieces.at(i).second == i);
    }
  }));
}

TEST_CASE("a name counts in each spelling of its last letters, wherever it stands") {
  for (const char* name : {"access_token", "ACCESS-TOKEN", "access_tok_en", "access_tok__en", "accessTok.en", "pwd"}) {
    for (std::size_t gap = 0; gap < 70; ++gap) {
      const std::string start = '{' + std::string(gap, ' ') + '"' + name + R"(":")";
      REQUIRE(upload(start + token("", 24) + "\"}") == start + "REDACTED\"}");
    }
  }
}

TEST_CASE("a prefix that also begins words counts only before its vendor's form") {
  const std::string id = token("pat", 14);
  const std::string hex = to_hex(bytes_of(Sha256().add(id).finish()));
  CHECK(upload("use " + id + '.' + hex + '.', "text/plain") == "use REDACTED.");
  for (const std::string& other :
       {id + '_' + hex, id + '.' + hex.substr(1), id + ".G" + hex.substr(1), "pat.h" + token("", 13) + hex}) {
    CHECK(upload("use " + other, "text/plain") == "use " + other);
  }
}
