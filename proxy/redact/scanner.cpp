#include "proxy/redact/scanner.hpp"

#include <map>
#include <utility>

#include "proxy/redact/encoded_document.hpp"
#include "proxy/redact/encoded_placeholder.hpp"
#include "proxy/redact/fields.hpp"
#include "proxy/redact/shapes.hpp"
#include "proxy/redact/suspects.hpp"
#include "proxy/redact/unescape.hpp"
#include "proxy/redact/urls.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::redact {
namespace {

/// Enough for a URL in a query of a URL in a JSON string.
constexpr int max_escape_layers = 3;
/// Up to here, one look at each byte is cheaper than a search for each kind of escape.
constexpr std::size_t short_text_bytes = 128;

void find_by_rules(const Scanner& scanner, Search& search) {
  const RedactScope& scope = scanner.scope;
  const Anchors& anchors = scope.anchors();
  const bool reads_names = search.request || search.content != Content::archive;
  // A name of one letter at the very start is too short for an anchor.
  if (search.at(1) == '=') find_field(scope, search, 1);
  AnchorCursor cursor(anchors, search.text);
  for (std::size_t at = 0; (at = cursor.next(at)) != nowhere;) {
    const std::uint8_t kinds = anchors.kinds(search.text.data() + at);
    std::size_t next = at;
    if (reads_names && !token_bytes.has(search.at(at - 1)) && Anchors::may_open_encoded_text(search.text.substr(at)))
      find_encoded_document(scanner, search, at);
    if ((kinds & Anchors::encoded) != 0 && search.request) find_encoded_placeholder(search, at);
    if ((kinds & Anchors::url) != 0) find_in_url(scope, search, at);
    if ((kinds & Anchors::shape) != 0) next = find_shape(scope, search, at);
    if ((kinds & Anchors::name_end) != 0 && next == at && reads_names) {
      if (const std::size_t end = find_field(scope, search, at + 2); end > at + 2) next = end;
    }
    at = std::max(next, at + 1);
  }
  if (!search.complete) {
    find_shape_start(search);
    find_encoded_document_start(search);
  }
  if (search.form) find_escaped_fields(scope, search);
  if (search.packed) find_packed_fields(scope, search);
  if (search.protobuf) find_map_entries(scope, search);
  scope.find_patterns(search);
}

/// An exempt request still has to match where the client sends a placeholder back.
void find_placeholders(const RedactScope& scope, Search& search) {
  for (std::size_t at = 0; (at = search.text.find(placeholder, at)) != nowhere;) at = find_shape(scope, search, at);
  if (!search.complete) find_shape_start(search);
}

void learn_spans(KnownSecrets& known, Search& search) {
  for (Span& span : search.spans) {
    if (std::exchange(span.is_learned, false)) known.learn(span.value);
  }
}

/// A store may give out in base64 what it was sent in the clear. That is the same secret, which replay can give back.
void prefer_decoded(const KnownSecrets& known, Search& search) {
  known.find(search);
  std::map<std::size_t, std::size_t> padded_end_of;
  for (const Span& span : search.spans) {
    if (span.base64.alignment == 0) padded_end_of[span.begin] = Alphabet("=").run_end(search.text, span.end, 2);
  }
  std::erase_if(search.spans, [&](const Span& span) {
    const auto decoded = padded_end_of.find(span.begin);
    return !span.in_base64() && decoded != padded_end_of.end() && decoded->second == span.end;
  });
}

/// The rules go through every layer before the known secrets do, so that a secret is also found ahead of its name.
void find_in_layers(const Scanner& scanner, Search& search, int layers_left) {
  if (!search.is_exempt) {
    find_by_rules(scanner, search);
  } else if (search.request) {
    find_placeholders(scanner.scope, search);
  }
  if (search.stores != 0 && !search.request) prefer_decoded(scanner.known, search);
  learn_spans(scanner.known, search);
  if (layers_left > 0 && (search.text.size() > short_text_bytes || may_hold_escape(search.text))) {
    const bool blanks_count = scanner.known.minds_blanks() || scanner.scope.has_patterns();
    const Unescaped unescaped(search.text, search.complete,
                              blanks_count ? BlankHandling::all : BlankHandling::beside_tokens);
    search.undecided = std::min(search.undecided, unescaped.unfinished());
    if (!unescaped.text().empty()) {
      Search inner{.text = unescaped.text(),
                   .request = search.request,
                   .complete = search.complete,
                   .is_message = search.is_message,
                   .is_unescaped = true,
                   .in_base64 = search.in_base64,
                   .is_exempt = search.is_exempt,
                   .content = search.content};
      find_in_layers(scanner, inner, layers_left - 1);
      for (Span& span : inner.spans) {
        const bool empty = span.begin == span.end;
        span.begin = unescaped.source_begin(span.begin);
        span.end = empty ? span.begin : unescaped.source_end(span.end);
        search.spans.push_back(std::move(span));
      }
      if (inner.undecided != nowhere) {
        search.undecided = std::min(search.undecided, unescaped.source_begin(inner.undecided));
      }
    }
  }
  scanner.known.find(search);
  if (scanner.own != nullptr) scanner.own->find(search);
}

void widen(Search& search, Span& span) {
  if (span.in_base64() || span.begin == span.end || !span.inner.empty()) return;
  // Half an escape would spoil a JSON string.
  if (search.json && follows_backslash(search.text, span.begin)) --span.begin;
  if (search.json && span.end < search.text.size() && follows_backslash(search.text, span.end)) ++span.end;
  if (!search.request || search.binary || span.form != Form::word) return;
  // After a placeholder, padding cannot be told from the same letter in the text, so both go.
  static constexpr Alphabet padding(placeholder_digits);
  span.end = padding.run_end(search.text, span.end);
  search.runs_on(span.begin, span.end);
}

/// Of two spans with the same bounds, the one found first counts.
void merge(std::vector<Span>& spans) {
  std::stable_sort(spans.begin(), spans.end(),
                   [](const Span& a, const Span& b) { return a.begin != b.begin ? a.begin < b.begin : a.end > b.end; });
  std::size_t kept = 0;
  for (std::size_t i = 1; i < spans.size(); ++i) {
    Span& last = spans[kept];
    if (spans[i].begin >= last.end && spans[i].end > last.end) {
      if (++kept != i) spans[kept] = std::move(spans[i]);
    } else if (spans[i].end > last.end) {
      last.end = spans[i].end;
      last.length = last.end - last.begin;
      if (last.form != spans[i].form || last.in_base64()) last.form = Form::word;
      last.base64 = {};
      last.inner.clear();
    }
  }
  spans.resize(kept + 1);
}

std::string stand_in(const Search& search, const Span& span, std::uint32_t number) {
  const std::size_t size = span.end - span.begin;
  if (span.in_base64()) {
    std::string text = base64_stand_in(span, span.form == Form::numeral ? numeral_placeholder(span.length)
                                                                        : placeholder_of_length(span.length, number));
    if (!search.binary || text.size() == size) return text;
  }
  if (span.form == Form::packed) return static_cast<char>(0xA0 + placeholder.size()) + std::string(placeholder);
  if (span.form == Form::zero && !search.binary) return "0";
  if (span.form != Form::word) return numeral_placeholder(search.binary ? size : span.length);
  if (search.binary) return placeholder_of_length(size, number);
  return placeholder_of_length(std::max(search.request ? 0 : span.length, numbered_placeholder(number).size()), number);
}

}  // namespace

void Scanner::find(Search& search) const {
  find_in_layers(*this, search, max_escape_layers);
  settle(search);
  if (scope.is_audit() && observer != nullptr) report_suspects(search, *observer);
}

void Scanner::settle(Search& search) const {
  if (search.spans.empty()) return;
  learn_spans(known, search);

  for (Span& span : search.spans) widen(search, span);
  if (search.spans.size() > 1) merge(search.spans);
}

std::optional<std::string> Scanner::replacement(const Search& search, const Span& span) const {
  if (!span.inner.empty()) return encoded_document_replacement(*this, search, span);
  const std::string_view present = search.between(span.begin, span.end);
  std::string text = stand_in(search, span, 0);
  // An answer that was redacted before keeps its numbers.
  const bool is_new = text != present && (search.request || !is_placeholder(present));
  if (observer != nullptr) {
    const std::string_view holder = span.holder ? *span.holder : span.value;
    const std::uint32_t number = (*observer)({span.reason, span.value, holder, is_new, search.place});
    if (number != 0 && !search.request) text = stand_in(search, span, number);
  }
  return is_new ? std::optional(std::move(text)) : std::nullopt;
}

std::optional<std::string> Scanner::replaced(const Search& search) const {
  std::optional<std::string> clean;
  std::size_t copied = 0;
  for (const Span& span : search.spans) {
    const std::optional<std::string> text = replacement(search, span);
    if (!text) continue;
    if (!clean) clean.emplace().reserve(search.text.size());
    clean->append(search.between(copied, span.begin)).append(*text);
    copied = span.end;
  }
  if (clean) clean->append(search.text.substr(copied));
  return clean;
}

std::optional<std::string> Scanner::cleaned(Search search) const {
  find(search);
  return replaced(search);
}

}  // namespace ouli::redact
