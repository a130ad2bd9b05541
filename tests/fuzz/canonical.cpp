// An input is a byte of choices, then a target, a line feed and a body.

#include <algorithm>
#include <array>
#include <cstdlib>

#include "proxy/formats/json_spans.hpp"
#include "proxy/match/advice.hpp"
#include "proxy/match/echo.hpp"

namespace {

using namespace ouli;

constexpr std::array types = {"application/json",
                              "application/x-www-form-urlencoded",
                              "multipart/form-data; boundary=b",
                              "multipart/mixed; boundary=b",
                              "application/x-ndjson",
                              "application/grpc+json",
                              "text/xml",
                              "application/graphql",
                              "application/x-protobuf",
                              "application/msgpack",
                              "application/grpc-web",
                              "application/http",
                              "text/plain",
                              ""};

const Matcher& matcher_for(bool has_rules) {
  constexpr Limits limits{
      .message_bytes = 1 << 16, .json_depth = 32, .canonical_bytes = 2048, .decoded_bytes = 1 << 16};
  static const Matcher plain({.limits = limits});
  static const Matcher ruled({.match = {.ignore_query = {"t*"},
                                        .ignore_json = {"/a", "/*/0"},
                                        .ignore_form = {"c"},
                                        .ignore_patterns = {"[0-9]{3}", R"("n":\d)", "&z=."},
                                        .echo_json = {"/id", "/*/id"}},
                              .limits = limits});
  return has_rules ? ruled : plain;
}

void require(bool holds) {
  if (!holds) std::abort();
}

void check_pieces(const Matcher& matcher, const match::Sample& request, std::size_t piece) {
  const auto fingerprinter = matcher.fingerprinter(request.head);
  const std::string_view body = request.body;
  for (std::size_t at = 0; at < body.size(); at += piece) fingerprinter->add(body.substr(at, piece));
  require(fingerprinter->finish() == matcher.fingerprint(request.head, body));
}

/// Takes the halves of the body as a recorded request and a live one.
void check_halves(const Matcher& matcher, const match::Sample& request) {
  const std::size_t middle = request.body.size() / 2;
  const match::Sample recorded{request.head, request.body.substr(0, middle)};
  const match::Sample live{request.head, request.body.substr(middle)};
  const match::Differences differences = match::differences(matcher, recorded, live);
  require(differences.empty() ==
          (matcher.fingerprint(request.head, recorded.body) == matcher.fingerprint(request.head, live.body)));
  if (const auto rule = match::rule_ignoring(differences, request.head, request.head)) {
    const Matcher accepts_the_advice({.rules = {*rule}});
  }

  Echo echo(matcher, request.head);
  echo.learn(recorded.body, live.body);
  const auto echoed = echo.applied(recorded.body);
  if (echoed && formats::is_json(recorded.body, 32)) require(formats::is_json(*echoed, 64));
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  const unsigned choices = data[0];
  const std::string_view text(reinterpret_cast<const char*>(data) + 1, size - 1);
  const std::string_view target = text.substr(0, text.find('\n'));
  match::Sample request{{"POST",
                         "https",
                         "example.test",
                         443,
                         '/' + std::string(target),
                         {{"Content-Type", types[(choices % 8 + (target.starts_with('+') ? 8 : 0)) % types.size()]}}},
                        std::string(text.substr(std::min(target.size() + 1, text.size())))};
  const Matcher& matcher = matcher_for((choices & 8) != 0);

  check_halves(matcher, request);
  for (const Opcode opcode : {Opcode::text, Opcode::binary, Opcode::message}) {
    matcher.message_digest(request.head, opcode, request.body);
  }
  if ((choices & 16) != 0) request.head.headers.push_back({"Content-Encoding", "deflate"});
  check_pieces(matcher, request, 1 + choices / 32);
  return 0;
}
