#include "catch.hpp"
#include "match/support.hpp"
#include "proxy/match/advice.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

Request xml(std::string body) { return post("text/xml", std::move(body)); }
Request graphql(const std::string& document) { return json(R"({"query": ")" + document + "\"}"); }
Request protobuf(std::string body) { return post("application/x-protobuf", std::move(body)); }
Request packed(std::string body) { return post("application/msgpack", std::move(body)); }

Request framed(const std::string& body) {
  return post("text/plain", body).with("Content-Encoding", "aws-chunked").with("X-Amz-Decoded-Content-Length", "5");
}

std::optional<Rule> advice_for(const Request& recorded, const Request& received) {
  const auto differences =
      match::differences(Matcher({}), {recorded.head, recorded.body}, {received.head, received.body});
  return match::rule_ignoring(differences, recorded.head, received.head);
}

}  // namespace

TEST_CASE("in XML, element order counts and spelling does not") {
  const Request plain = xml(R"(<a:r xmlns:a="urn:x" p="1" q="2"><a:b>t&amp;</a:b><a:c/></a:r>)");
  CHECK(
      same(plain, xml("<?xml version='1.0'?>\n<r q='2' p='1' xmlns='urn:x'>\n <b><![CDATA[t&]]></b>\n <c></c>\n</r>")));
  CHECK_FALSE(same(plain, xml(R"(<r xmlns="urn:x" p="1" q="2"><c/><b>t&amp;</b></r>)")));
  CHECK_FALSE(same(plain, xml(R"(<r xmlns="urn:y" p="1" q="2"><b>t&amp;</b><c/></r>)")));
  CHECK_FALSE(same(plain, xml(R"(<r xmlns="urn:x" p="2" q="1"><b>t&amp;</b><c/></r>)")));
  CHECK_FALSE(same(xml("<r><b>t</b></r>"), xml("<r><b> t</b></r>")));
}

TEST_CASE("in GraphQL, spacing, commas and comments count only inside strings") {
  CHECK(same(graphql("{ a, b(x: 1) }"), graphql(R"({a # why\n b(x:1)})")));
  CHECK_FALSE(same(graphql("{ a b }"), graphql("{ ab }")));
  CHECK_FALSE(same(graphql(R"({ a(x: \"1, 2\") })"), graphql(R"({ a(x: \"1 2\") })")));
}

TEST_CASE("in Protobuf and MessagePack, the order of fields counts only among those that repeat") {
  CHECK(same(protobuf("\x08\x01\x10\x02"), protobuf("\x10\x02\x08\x01")));
  CHECK_FALSE(same(protobuf("\x08\x01\x08\x02"), protobuf("\x08\x02\x08\x01")));
  CHECK(same(packed("\x82\xa1x\x01\xa1y\x02"), packed("\x82\xa1y\x02\xa1x\x01")));
  CHECK_FALSE(same(packed("\x92\x01\x02"), packed("\x92\x02\x01")));
}

TEST_CASE("an aws-chunked upload counts by its payload") {
  const Request whole = framed("5;chunk-signature=aa\r\nhello\r\n0;chunk-signature=bb\r\n\r\n");
  CHECK(same(whole, framed("2\r\nhe\r\n3\r\nllo\r\n0\r\nx-amz-checksum-crc32:NhCmhg==\r\n\r\n")));
  CHECK_FALSE(same(whole, framed("5\r\nhullo\r\n0\r\n\r\n")));
}

TEST_CASE("no rule is advised that would switch matching off") {
  CHECK_FALSE(advice_for(graphql("{a}"), graphql("{b}")));
  CHECK_FALSE(advice_for(xml("<r><a>1</a></r>"), xml("<r><a>2</a></r>")));
  CHECK_FALSE(advice_for(post("text/plain", "<a>one</a><b/>"), post("text/plain", "<a>two</a><b/>")));
  CHECK_FALSE(advice_for(get("/bucket-1a2b3c4d"), get("/bucket-9f8e7d6c")));
  CHECK_FALSE(advice_for(get("/v1/customers"), get("/v1/suppliers")));
  CHECK_FALSE(advice_for(form("Action=Start"), form("Action=Stop")));
  CHECK_FALSE(advice_for(json(R"({"prompt": "say a word"})"), json(R"({"prompt": "sing a song"})")));
  CHECK_FALSE(advice_for(json(R"({"a": 1, "filter": {"b": 1}})"), json(R"({"a": 1})")));
}
