// An input is a byte of choices, then a text that serves as a target, a header, a message and a body.

#include <array>
#include <cstdlib>

#include "../unit/redact/support.hpp"
#include "proxy/base/content_coding.hpp"
#include "proxy/base/log.hpp"
#include "proxy/recordings/blanks.hpp"
#include "storage/common/failure.hpp"

namespace {

using namespace ouli;
using namespace ouli::testing;

constexpr std::string_view secret = "0123456789abcdef";
constexpr std::array types = {
    "application/json", "application/x-www-form-urlencoded", "text/plain", "image/png", "text/xml", "application/yaml",
    "text/html",        "multipart/mixed; boundary=b"};

void require(bool holds) {
  if (!holds) std::abort();
}

void check_body(Redactor& redactor, unsigned choices, const std::string& text) {
  const Direction direction = (choices & 4) != 0 ? Direction::to_server : Direction::to_client;
  Headers headers = typed(types[choices % 4 + choices / 128 * 4]);
  // Each piece is searched with what came before it, so a long text in tiny ones would leave time for few inputs.
  const std::size_t piece = 1 + choices / 16 % 8 * 5 + text.size() / 4;
  const std::string planted = text + ' ' + std::string(secret) + ' ' + text;
  const Redacted result = redact_pieces(redactor, headers, direction, cut_every(piece, planted));
  require(result.changed && result.body.find(secret) == std::string::npos);
  require(headers[0].value != "image/png" || result.body.size() == planted.size());

  headers.push_back({"Content-Encoding", "deflate"});
  try {
    const Redacted coded = redact_pieces(redactor, headers, direction, cut_every(piece, text));
    require(coded.changed || coded.body == text);
  } catch (const Failure& failure) {
    require(failure.code() == ErrorCode::limit);
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  log::configure(LogLevel::off, LogFormat::text);
  const unsigned choices = data[0];
  const std::string text(reinterpret_cast<const char*>(data) + 1, size - 1);
  Settings settings{.secrets = {std::string(secret), "abc"}, .limits = {.decoded_bytes = 1 << 16}};
  if ((choices & 8) != 0)
    settings.redact = {.query = {"q"}, .json_keys = {"j"}, .patterns = {R"(p=(\S+))"}, .keep = {"k"}};
  Redactor redactor(settings);

  check_body(redactor, choices, text);
  const Headers headers{
      {"Authorization", text},          {"Cookie", text},       {"Set-Cookie", text}, {"Location", text},
      {"Sec-WebSocket-Protocol", text}, {"X-Service-Key", text}};
  redactor.redacted(request_to('/' + text, headers));
  Strings values;
  require(Blanks(text).applied_to(text, values) == text);
  Blanks(redactor.redacted_text(text)).applied_to(text, values);
  redactor.redacted_fields(request_to(), headers);
  for (const Opcode opcode : {Opcode::binary, Opcode::close, Opcode::message}) {
    require(redactor.redacted_message(request_to(), {}, Direction::to_client, opcode, text).value_or(text).size() ==
            text.size());
  }
  return 0;
}
