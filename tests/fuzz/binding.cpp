// An input is three texts with a line feed between them: a recorded value, a live one, and an answer.

#include <cstdlib>

#include "proxy/fresh/bindings.hpp"
#include "proxy/fresh/places.hpp"
#include "proxy/lifetimes/tokens.hpp"
#include "proxy/match/matcher.hpp"

namespace {

using namespace ouli;

constexpr std::int64_t recorded_at = 1'790'000'000;

void require(bool holds) {
  if (!holds) std::abort();
}

std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const Matcher matcher({});
  std::string_view answer(reinterpret_cast<const char*>(data), size);
  const std::string_view recorded = take_line(answer);
  const std::string_view live = take_line(answer);
  const match::MatchScope scope = matcher.scope({"POST", "https", "example.test", 443, "/"});

  fresh::Bindings bindings;
  std::size_t end = 0;
  for (const fresh::ValueSpan& span :
       fresh::find_spans(scope, {place::body, {}, std::string(recorded)}, {recorded_at})) {
    require(end <= span.range.begin && span.range.begin < span.range.end && span.range.end <= recorded.size());
    end = span.range.end;
    const std::string_view value = span.range.of(recorded);
    const auto length = fresh::TwinReader(scope, live).length(span.kind, value, 0);
    if (!length) continue;
    require(*length <= live.size());
    const std::string_view twin = live.substr(0, *length);
    if (span.kind == fresh::ValueKind::random && !fresh::differ_randomly(value, twin)) continue;
    if (span.kind == fresh::ValueKind::temporary && !fresh::are_twin_temporaries(value, twin)) continue;
    bindings.add({span.kind, std::string(value), std::string(twin), "body"});
  }
  for (const formats::Format* format : {&formats::json, &formats::protobuf, &formats::grpc}) {
    formats::rewrite(*format, {answer, {}}, [&](std::string_view text) { return bindings.to_live(text); });
  }

  const lifetimes::Clocks clocks{recorded_at, recorded_at + 86'400};
  if (const auto renewed = lifetimes::renewed_times(answer, clocks)) require(renewed->size() >= answer.size() / 2);
  lifetimes::with_tokens(answer, [&](std::string_view token) { return lifetimes::renewed_token(token, clocks); });
  lifetimes::with_own_keys(answer);
  return 0;
}
