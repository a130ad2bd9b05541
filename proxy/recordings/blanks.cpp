#include "proxy/recordings/blanks.hpp"

#include <algorithm>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"
#include "proxy/redact/encoded_placeholder.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli {
namespace {

constexpr std::size_t not_there = std::string_view::npos;
constexpr std::size_t bytes_before_blank = 48;
constexpr std::size_t bytes_after_blank = 8;
constexpr std::size_t most_blanks = 256;
const std::string numeral_mark = numeral_placeholder(placeholder.size());

struct BlankSpan {
  std::size_t begin = 0;
  std::size_t end = 0;
  std::string decoded;
};

/// The run of base64 around `at`, if it decodes to a placeholder. In a path, a slash ends the run.
std::optional<BlankSpan> encoded_span(std::string_view text, std::size_t at) {
  for (const Alphabet* bytes : {&base64_bytes, &token_bytes}) {
    const std::size_t begin = bytes->run_start(text, at, longest_run);
    const std::size_t end = bytes->run_end(text, at);
    std::string decoded = from_base64(text.substr(begin, end - begin)).value_or("");
    if (holds_placeholder(decoded) || decoded.find(numeral_mark) != not_there)
      return BlankSpan{begin, end, std::move(decoded)};
  }
  return std::nullopt;
}

/// In order, and apart.
std::vector<BlankSpan> blank_spans(std::string_view text, const std::vector<std::size_t>& zeros) {
  std::vector<BlankSpan> spans;
  spans.reserve(zeros.size());
  for (const std::size_t at : zeros) spans.push_back({at, at + 1});
  const auto each = [&](std::string_view mark, const auto& span_at) {
    std::size_t count = 0;
    for (std::size_t at = 0; (at = text.find(mark, at)) != not_there && ++count <= most_blanks; ++at) {
      if (std::optional<BlankSpan> span = span_at(at)) spans.push_back(std::move(*span));
    }
  };
  each(placeholder, [&](std::size_t at) { return BlankSpan{at, placeholder_end(text, at)}; });
  each(numeral_mark, [&](std::size_t at) {
    return BlankSpan{at, std::min(text.find_first_not_of('0', at + placeholder.size()), text.size())};
  });
  for (int alignment = 0; alignment < 3; ++alignment) {
    for (const std::string_view mark : {placeholder, std::string_view(numeral_mark)}) {
      each(redact::base64_core(alignment, mark), [&](std::size_t at) { return encoded_span(text, at); });
    }
  }
  std::sort(spans.begin(), spans.end(), [](const BlankSpan& a, const BlankSpan& b) { return a.begin < b.begin; });
  spans.erase(
      std::unique(spans.begin(), spans.end(), [](const BlankSpan& a, const BlankSpan& b) { return b.begin < a.end; }),
      spans.end());
  return spans;
}

/// The end of the first `before` at or after `from`; failing that, of its last item, as other values may be fresh.
std::size_t end_of_lead(std::string_view live, std::string_view before, std::size_t from) {
  const std::size_t item = before.find_last_of("?&,{;/", before.size() - std::min<std::size_t>(before.size(), 2));
  for (const std::string_view lead : {before, before.substr(item == not_there ? 0 : item)}) {
    if (const std::size_t at = live.find(lead, from); at != not_there) return at + lead.size();
  }
  return not_there;
}

}  // namespace

Blanks::Blanks(std::string_view recorded, const std::vector<std::size_t>& zeros, ValueTest admits) : admits_(admits) {
  const std::vector<BlankSpan> spans = blank_spans(recorded, zeros);
  std::size_t done = 0;
  for (auto span = spans.begin(); span != spans.end(); done = span++->end) {
    const std::size_t lead = std::min(span->begin - done, bytes_before_blank);
    const std::size_t next = span + 1 == spans.end() ? recorded.size() : (span + 1)->begin;
    blanks_.push_back({span->begin - done, std::string(recorded.substr(span->begin - lead, lead)),
                       std::string(recorded.substr(span->begin, span->end - span->begin)),
                       std::string(recorded.substr(span->end, std::min(bytes_after_blank, next - span->end))),
                       span->decoded});
  }
}

std::string Blanks::applied_to(std::string_view live, std::vector<std::string>& values) const {
  std::string text;
  std::size_t done = 0;
  for (const Blank& blank : blanks_) {
    std::size_t begin = done + blank.distance;
    if (begin > live.size() || !live.substr(0, begin).ends_with(blank.before))
      begin = end_of_lead(live, blank.before, done);
    if (begin == not_there) continue;
    std::size_t end = blank.after.empty() ? live.size() : live.find(blank.after, begin);
    if (end == not_there) end = std::min(live.find(blank.after[0], begin), live.size());
    // What follows a stand-in may also occur inside it, or be the next one.
    if (live.substr(begin).starts_with(blank.stand_in + blank.after)) end = begin + blank.stand_in.size();
    const std::string_view value = live.substr(begin, end - begin);
    bool stays =
        value == blank.stand_in || holds_placeholder(value) || (admits_ != nullptr && !admits_(blank.before, value));
    if (!stays && !blank.decoded.empty()) {
      stays =
          Blanks(blank.decoded).applied_to(from_base64(percent_decode(value)).value_or(""), values) != blank.decoded;
    }
    text.append(live.substr(done, begin - done)).append(stays ? value : blank.stand_in);
    if (!stays && blank.decoded.empty()) {
      std::string& written = values.emplace_back(value);
      // In a query or a form, a plus is a space.
      if (blank.before.ends_with('=')) std::replace(written.begin(), written.end(), '+', ' ');
    }
    done = end;
  }
  return text.append(live.substr(done));
}

}  // namespace ouli
