// In each text, @@ stands for a made-up credential.

#include <random>

#include "proxy/base/text.hpp"
#include "proxy/redact/open_values.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/value_look.hpp"
#include "redact/cleaning.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

const std::string random_key = "q7LwT4mZk29xVb4Hc8RnE5uJ0aYd3Gs6";
const std::string short_password = "Tr0ub4dor!3";
const std::string xml = "text/xml";
const std::string yaml = "application/yaml";
const std::string plain = "text/plain";
const std::string html = "text/html";

struct Typed {
  std::string type;
  std::string text;
};

std::string filled(std::string text, const std::string& value) {
  for (std::size_t at = 0; (at = text.find("@@", at)) != std::string::npos;) text.replace(at, 2, value);
  return text;
}

void check_goes_alone(const Typed& body, const std::string& value) {
  CHECK(upload(filled(body.text, value), body.type) == filled(body.text, "REDACTED"));
  CHECK(answer(filled(body.text, value), body.type) == filled(body.text, placeholder_of_length(value.size())));
}

std::string target_on(const std::string& host, const std::string& path) {
  RequestHead request = request_to(path);
  request.host = host;
  return Redactor(Settings()).redacted(request).value_or(request).target;
}

}  // namespace

TEST_CASE("a password goes, and nothing else, in each syntax") {
  const std::vector<Typed> bodies = {
      {xml,
       R"(<wsse:Password Type="http://docs.oasis-open.org/wss/2004/01/profile-1.0#PasswordText">@@</wsse:Password>)"},
      {xml, R"(<credentials name="me" password="@@"/>)"},
      {xml, "<login pwd='@@' />"},
      {xml, "<Password><![CDATA[@@]]></Password>"},
      {xml, "<a:password\n  xmlns:a=\"urn:a\">\n  @@\n</a:password>"},
      {xml, R"(<add key="DbPassword" value="@@"/>)"},
      {xml, R"(<param name="password">@@</param>)"},
      {xml, "<member><name>password</name><value><string>@@</string></value></member>"},
      {"multipart/form-data; boundary=b",
       "--b\r\nContent-Disposition: form-data; name=password\r\n\r\n@@\r\n--b--\r\n"},
      {"multipart/form-data; boundary=b", "--b\ncontent-disposition: form-data;name=\"u[password]\"\n\n@@\n--b--\n"},
      {yaml, "db:\n  password: @@ # ours\n  user: app\n"},
      {yaml, "db:\n  password: \"@@\"\n"},
      {yaml, "password: |\n  @@\n"},
      {yaml, "env:\n  - name: DB_PASSWORD\n    value: @@\n"},
      {plain, "HOST=db\nexport DB_PASSWORD=@@\nPORT=1\n"},
      {plain, "CONNECT\nlogin:me\npasscode:@@\n\n"},
      {json, R"(["Server=db.test;Password=@@;Pooling=true"])"},
      {json, R"(["Server=db; User Id=a; Pwd={@@}"])"},
      {json, R"(["host=db user=app password=@@ sslmode=require"])"},
      {json, R"(["jdbc:sqlserver://db;user=a;password=@@"])"},
      {json, R"({"file":"db:\n  password: @@\n  port: 1\n"})"},
      {json, R"([{"name":"DB_PASSWORD","value":"@@"},{"name":"REGION","value":"eu-west-1"}])"},
      {json, R"([{"value": "@@", "key": "DB_PASSWORD"}])"},
      {json, R"({"ParameterKey":"AdminPassword","ParameterValue":"@@"})"},
      {json, R"({"SecretString":"@@","Name":"db"})"},
      {json, R"({"Parameter":{"Name":"/app/db","Type":"SecureString","Value":"@@"}})"},
      {json, R"({"value":"@@","id":"https://v.vault.azure.net/secrets/db/1"})"},
      {json, R"({"renewable":false,"lease_duration":0,"data":{"data":{"any":"@@"},"metadata":{"at":"2026"}}})"},
      {json, R"({"kind":"Secret","metadata":{"name":"db"},"data":{"any":"@@"},"type":"Opaque"})"},
      {json, R"({"name":"projects/1/secrets/db/versions/1","payload":{"data":"@@"}})"},
      {form, "Tag.1.Key=password&Tag.1.Value=@@&a=b"}};
  for (const Typed& body : bodies) {
    check_goes_alone(body, random_key);
    check_goes_alone(body, short_password);
  }
}

TEST_CASE("a random value goes under a weak name, and in prose") {
  const std::vector<Typed> bodies = {
      {json, R"({"key":"@@"})"},
      {json, R"({"auth":{"client_token":"@@"}})"},
      {json, R"({"keys":[{"keyName":"key1","value":"@@"}],"primaryKey":"@@"})"},
      {json, R"({"sessionId":"@@"})"},
      {json, R"({"MAILGUN_KEY":"@@"})"},
      {json, R"({"url":"https://a.test/b?sv=2022-11-02&sig=@@&sp=r"})"},
      {json, R"({"url":"https://a.test/b?Expires=1\u0026Signature=@@\u0026Key-Pair-Id=K"})"},
      {json, R"({"url":"https://discord.com/api/webhooks/1234/@@/slack"})"},
      {json, R"j({"query":"mutation{login(user:\"a\",password:\"@@\"){id}}"})j"},
      {"application/graphql", R"(mutation { login(password: "@@") { id } })"},
      {"multipart/mixed; boundary=b", "--b\r\n\r\nGET /c HTTP/1.1\r\nAuthorization: Bearer @@\r\n\r\n--b--"},
      {"multipart/mixed; boundary=b", "--b\r\n\r\nHTTP/1.1 200 OK\r\nSet-Cookie: s=@@; Path=/\r\n\r\n--b--"},
      {"application/http", "GET /c HTTP/1.1\r\nX-Service-Key: @@\r\nCookie: a=b; s=@@\r\n\r\n"},
      {html, R"(<a href="/a;jsessionid=@@">a</a> <a href="/b?x=1&amp;appid=@@">b</a>)"},
      {xml, "<Url>https://a.test/b?sv=1&amp;sig=@@&amp;X-Amz-Signature=@@&amp;sp=r</Url>"},
      {html, R"(<input type="hidden" name="csrf_token" value="@@">)"},
      {"text/javascript", "const config = {apiKey: '@@', 'client_secret' => \"@@\"};"},
      {plain, "[default]\naws_secret_access_key   = @@\n"},
      {plain, "curl -H \"X-Api-Key: @@\" https://a.test"}};
  for (const Typed& body : bodies) check_goes_alone(body, random_key);
  for (const char* name : {"X-Service-Key", "X-Registry-Auth", "X-Session-Id"}) {
    CHECK(request_header(name, random_key) == "REDACTED");
  }
  for (const char* name : {"Idempotency-Key", "Sec-WebSocket-Key", "X-Cache-Key", "x-ms-documentdb-partitionkey"}) {
    CHECK(request_header(name, random_key) == random_key);
  }
  CHECK(target(filled("/?key=@@&auth=@@&appid=@@", random_key)) == "/?key=REDACTED&auth=REDACTED&appid=REDACTED");
  for (const char* kept : {"/?token=ETH&key=color&appid=730&code=404", "/?key=reports/2026/q1-summary.pdf"}) {
    CHECK(target(kept) == kept);
  }
}

TEST_CASE("nearly every generated key looks random") {
  std::mt19937_64 dice(1);
  const std::string base36 = "0123456789abcdefghijklmnopqrstuvwxyz";
  const std::string base62 = base36 + "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
  for (const std::string& alphabet : {base36.substr(0, 16), base36, base62, base62 + "-_", base62 + "+/"}) {
    for (const std::size_t length : {20, 32, 64}) {
      std::size_t missed = 0;
      for (int i = 0; i < 2000; ++i) {
        std::string key(length, ' ');
        for (char& c : key) c = alphabet[dice() % alphabet.size()];
        missed += redact::look_of(key) == redact::Look::random ? 0 : 1;
      }
      INFO(alphabet << ' ' << length);
      CHECK(missed <= (length == 20 ? 20U : 2U));
    }
  }
}

TEST_CASE("a token goes from the path of a webhook or a bot, and from a subprotocol") {
  CHECK(target_on("hooks.slack.com", "/services/T0A/B0A/" + random_key) == "/services/REDACTED");
  CHECK(target_on("api.telegram.org", "/bot123456:" + random_key + "/getMe") == "/botREDACTED/getMe");
  CHECK(target_on("api.telegram.org", "/botdummy/getMe") == "/botREDACTED/getMe");
  CHECK(target_on("example.com", "/services/T0A/B0A/" + random_key) == "/services/T0A/B0A/" + random_key);
  for (const char* offer : {"access_token, @@", "chat, @@", "base64url.bearer.authorization.k8s.io.@@, v4.k8s.io",
                            "realtime, openai-insecure-api-key.@@"}) {
    CHECK(request_header("Sec-WebSocket-Protocol", filled(offer, random_key)) == filled(offer, "REDACTED"));
  }
  const std::string protocols = "graphql-transport-ws, v12.stomp, v1.token.example.org, wamp.2.json";
  CHECK(request_header("Sec-WebSocket-Protocol", protocols) == protocols);
}

TEST_CASE("a document in base64 loses its secrets, and stays base64") {
  for (const std::string document : {R"({"user":"app","password":"@@"})", "apiVersion: v1\npassword: @@\n",
                                     "<?xml version=\"1.0\"?><password>@@</password>"}) {
    const auto around = [&](const std::string& value) {
      return R"({"c":")" + to_base64(filled(document, value)) + "\"}";
    };
    CHECK(answer(around(short_password)) == around(placeholder_of_length(short_password.size())));
    CHECK(upload(around(random_key)) == around("REDACTED"));
  }
  const std::string cursor = R"({"next":")" + to_base64(R"({"token":")" + random_key + "\"}") + "\"}";
  CHECK(answer(cursor) == cursor);
}

TEST_CASE("what only mentions a credential stays") {
  const std::vector<Typed> bodies = {
      {json, R"({"registry-auth-token":"^5.0.2","@inquirer/password":"4.0.0-beta.1","secret":">=1 <2","jwt":"*"})"},
      {json, R"({"has_password":1,"is_secret":0,"vocab":{"password":28712},"show_password":"yes","secret":"1"})"},
      {json, R"({"forgotPassword":"Forgot it?","password":"Must be at least 8 characters","api_key":"API key"})"},
      {json,
       R"([{"password":"Passwort"},{"password":"mot de passe"},{"password":"Contraseña"},{"password":"パスワード"}])"},
      {json, R"({"access_token":"Token expired","password":["can't be blank"],"secret":"auth.secret.label"})"},
      {json,
       R"({"password":"${DB_PASSWORD}","api_key":"{{ secrets.KEY }}","secret":"<your secret>","token":"$TOKEN"})"},
      {json, R"({"password":"********","api_key":"YOUR_API_KEY","url":"postgresql://user:pass@localhost/db"})"},
      {json,
       R"([{"token":"internationalization"},{"token":"<|endoftext|>"},{"token":"Ġpassword"},{"bos_token":"<s>"}])"},
      {json, R"({"NextToken":"@@","nextPageToken":"@@","syncToken":"@@","cursor":"@@","id":"@@","public_key":"@@"})"},
      {json, R"({"token":"0x6B175474E89094C44Da98b954EedeAC495271d0F","key":"3f2b8c1e-7a44-4d0b-9c55-0e6a1b2c3d4e"})"},
      {json,
       R"({"sid":"SM3f2b8c1e7a444d0b9c550e6a1b2c3d4e","signature":"@@","key":"cmVwb3J0cy8yMDI2L3ExLXN1bW1hcnk="})"},
      {json, R"({"slug":"sk-learn-tutorial-part-2-of-10","bot":"xoxb-your-token-here","secret":"arn:aws:s:eu:1:db"})"},
      {json, R"({"name":"Forgot password","value":"@@","data":{"a":"b"}})"},
      {json, R"({"readme":"Use:\n\n    {\n      \"password\": \"hunter\"\n    }\n    password: hunter\n"})"},
      {xml, R"(<r><Key>@@</Key><string name="password">Password</string><NextToken>@@</NextToken></r>)"},
      {yaml, "password: ${DB_PASSWORD}\nsecret:\n  secretName: db\napi_key: !vault a\ntoken: null\n"},
      {html, "<input name=\"password\" type=\"password\">\r\n\r\n<p>Welcome</p>\r\n<b>Password: required</b>"},
      {"text/javascript", R"(var o={"password":"pw",token:e.token2};password=form.pw1.value;secret = b64decode(s);)"},
      {plain, "def f(password: str, api_key=None):\n    password = 'hunter2'\n    token = self._next_token2\n"},
      {"binary/octet-stream", "Connect with postgresql://scott:tiger@localhost/db?password=secret\n"},
      {plain, "import os\n\n# Authorization: Bearer SlAV32hkKG\nURL = '/cb?access_token=kjfch2345sdf9'\n"},
      {json, R"({"help":"Try https://scott:tigers@db/?api_key=abc123 first"})"},
      {json, R"({"SecretString":{"shape":"SecretStringType"},"Sid":"stmt1469123904194","password":"mynewpassword"})"},
      {json, R"({"ARN":"arn:aws:secretsmanager:eu:1:secret:TestDatabase1-d4e5f6","uri":"/a?secret=$Base32String"})"},
      {"application/zip", "PK\3\4 password: @@\n"}};
  for (const Typed& body : bodies)
    CHECK(answer(filled(body.text, random_key), body.type) == filled(body.text, random_key));
}

TEST_CASE("a secret's ARN stays in a request") {
  const std::string body = R"({"SecretId":"arn:aws:secretsmanager:eu:1:secret:TestDatabase1-d4e5f6"})";
  CHECK(upload(body) == body);
}

TEST_CASE("a value that a client sent in the open does not become a secret") {
  Redactor redactor{Settings()};
  redactor.redacted(request_to("/projects/" + random_key + "/files"));
  CHECK_FALSE(redactor.redacted_fields(request_to(), {{"Set-Cookie", "last=" + random_key}}));
  CHECK(redactor.redacted(request_to("/", {{"Cookie", "last=" + random_key}})));
  CHECK(redactor.redacted_text(random_key) == random_key);
}

TEST_CASE("a long word is known as sent in the open wherever it stands, and a short one nowhere") {
  const std::string word = "aZ09-_zA4b7c";
  for (const char filler : {' ', '/', ':', '@', '[', '`', '{', '\xE1'}) {
    for (std::size_t at = 0; at < 140; ++at) {
      redact::OpenValues open;
      open.note(std::string(at, filler) + word + filler + word.substr(1) + filler + word + word);
      REQUIRE((open.has(word) && open.has(word + word) && !open.has(word.substr(1))));
    }
  }
}

TEST_CASE("keep takes globs, and a rule exempts bodies but for known secrets") {
  const std::string body = R"({"db_password":"a1","api_key":"b2"})";
  CHECK(answer(body, json, {.redact = {.keep = {"*"}}}) == body);
  CHECK(answer(body, json, {.redact = {.keep = {"*Password"}}}) == R"({"db_password":"a1","api_key":"REDACTED"})");
  CHECK(request_header("X-Note", random_key, {.secrets = {random_key}, .redact = {.keep = {"*"}}}) == "REDACTED");

  const Settings exempt{.secrets = {random_key}, .rules = {{.host = "api.example.com", .redact = {.bodies = false}}}};
  CHECK(upload(body + random_key, json, exempt) == body + "REDACTED");
  CHECK(request_header("X-Api-Key", "a1", exempt) == "REDACTED");
  CHECK(upload(body, json, {.rules = {{.host = "other", .redact = {.bodies = false}}}}) != body);
}

TEST_CASE("a body that does not parse is searched all the same") {
  for (const std::string& type : {json, xml, form, std::string("multipart/form-data")}) {
    CHECK(answer("}{<<\n\"password\": \"" + random_key + "\" ]]", type).find(random_key) == std::string::npos);
  }
}

TEST_CASE("a password goes whole, whatever signs it holds") {
  for (const char* value : {"Tr0%23ub4dor9x", "Tr0%26ub%284dor%3B9x", "%7BTr0ub4dor9x"}) {
    CHECK(upload(filled("a=1&user%5Bpassword%5D=@@&b=2", value), form) == "a=1&user%5Bpassword%5D=REDACTED&b=2");
    CHECK(target(filled("/?user%5bpassword%5d=@@", value)) == "/?user%5bpassword%5d=REDACTED");
  }
  for (const char* value : {"Xk3(p9Qz7Lm2", "Xk3)p9,Qz7^Lm2", "Xk3;p9Qz7Lm2"}) {
    check_goes_alone({json, R"({"Env":["TZ=UTC","POSTGRES_PASSWORD=@@"]})"}, value);
    const std::string url = filled(R"({"a":"postgres://app:@@@db.internal/x"})", value);
    for (const std::string& cleaned : {upload(url), answer(url)}) {
      CHECK(cleaned.find("Qz7") == std::string::npos);
      CHECK(cleaned.ends_with(R"(@db.internal/x"})"));
    }
  }
}

TEST_CASE("an address after a URL makes no user info of it") {
  for (const char* text :
       {R"({"a":"http://localhost:8080,ann7@shop.test"})", R"({"a":"(http://shop.test),ann7@shop.test"})",
        R"x({"a":"postgres://app:$(DB_PASSWORD)@db/x"})x", R"({"a":"http://localhost:PORT,ann7@shop.test"})",
        R"({"a":"http://db:5432.,ann7@shop.test"})"})
    CHECK(answer(text) == text);
}

TEST_CASE("a password goes from a record that wraps it or names its type, and from each line of a block") {
  check_goes_alone({json, R"({"credentials":{"password":{ "value": "@@"}}})"}, short_password);
  check_goes_alone({json, R"([{"type":"password","value":"@@","temporary":false}])"}, short_password);
  check_goes_alone({yaml, "db:\n  api_key: |\n    @@\n    @@\n  host: db7.internal\n"}, random_key);
  check_goes_alone({yaml, "api_key: |\n  @@  # prod\n"}, random_key);
  const std::string empty_block = "db:\n  password: |\n  image: postgres:15\n";
  CHECK(upload(empty_block, yaml) == empty_block);
  const std::string code = R"x({"line":"API_KEY=os.getenv('K')"})x";
  CHECK(answer(code) == code);
  CHECK(answer(filled(R"(["API_KEY=@@,REGION=eu-west-1","@@"])", random_key)).find(random_key) == std::string::npos);
  const std::string other_type = filled(R"([{"type":"text","value":"@@"}])", short_password);
  CHECK(answer(other_type) == other_type);
}

TEST_CASE("the versions of an API do not make its answer a package's manual") {
  check_goes_alone({json, R"({"versions":{"api":"2"},"password":"@@"})"}, short_password);
  const std::string package = filled(R"({"versions":{"1.0.2":{"password":"@@"}}})", short_password);
  CHECK(answer(package) == package);
}
