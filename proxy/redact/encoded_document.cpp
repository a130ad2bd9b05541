#include "proxy/redact/encoded_document.hpp"

#include "proxy/base/text.hpp"

namespace ouli::redact {
namespace {

bool opens_with_ascii(std::string_view digits_of_run) {
  const std::string opening = from_base64(digits_of_run.substr(0, Anchors::encoded_text_bytes)).value_or("");
  return !opening.empty() &&
         std::all_of(opening.begin(), opening.end(), [](char c) { return (c >= ' ' && c <= '~') || blanks.has(c); });
}

/// A client hands a cursor back as it got it, and what is inside is the server's own affair.
bool is_cursor(const Search& search, std::size_t at) {
  static constexpr Alphabet joints("\"':=> ");
  const std::size_t name_end = joints.run_start(search.text, at, 6);
  const std::string name = to_lower(search.between(token_bytes.run_start(search.text, name_end, 40), name_end));
  const auto words = {"cursor", "next", "page", "after", "before", "contin", "marker"};
  return std::any_of(words.begin(), words.end(), [&](const char* word) { return name.find(word) != nowhere; });
}

Search inside(const Search& search, std::string_view text) {
  Search inner{.text = text,
               .request = search.request,
               .binary = search.binary,
               .in_base64 = true,
               .content = Content::unknown,
               .place = search.place};
  inner.look_at_start(text);
  return inner;
}

}  // namespace

void find_encoded_document(const Scanner& scanner, Search& search, std::size_t at) {
  // Dots join the parts of a JWT, whose claims stay readable.
  if (search.in_base64 || search.at(at - 1) == '.') return;
  if (at + Anchors::encoded_text_bytes > search.text.size() || !opens_with_ascii(search.text.substr(at))) return;
  // In a path, a slash is no digit.
  const bool is_in_path = search.at(at - 1) == '/' || search.at(at - 1) == '+';
  if (is_in_path && at - base64_bytes.run_start(search.text, at, 64) == 64) return;
  const std::size_t digits_end = (is_in_path ? token_bytes : base64_bytes).run_end(search.text, at);
  static constexpr Alphabet padding("=");
  const std::size_t end = padding.run_end(search.text, digits_end, 2);
  if (search.runs_on(at, search.at(end) == '.' ? end + 1 : end)) return;
  if ((search.at(end) == '.' && token_bytes.has(search.at(end + 1))) || is_cursor(search, at)) return;
  std::optional<std::string> text = from_base64(search.between(at, end));
  if (!text) return;

  Search inner = inside(search, *text);
  scanner.find(inner);
  const auto is_by_rule = [](const Span& span) {
    return !span.reason.kind.empty() && span.reason.kind != known_secret;
  };
  if (std::any_of(inner.spans.begin(), inner.spans.end(), is_by_rule)) {
    search.spans.push_back(
        {.begin = at, .end = end, .length = end - at, .value = std::move(*text), .inner = std::move(inner.spans)});
  }
}

void find_encoded_document_start(Search& search) {
  const std::size_t size = search.text.size();
  for (std::size_t at = token_bytes.run_start(search.text, size, Anchors::encoded_text_bytes); at < size; ++at) {
    if (!token_bytes.has(search.at(at - 1)) && Anchors::may_open_encoded_text(search.text.substr(at))) {
      search.runs_on(at, size);
    }
  }
}

std::optional<std::string> encoded_document_replacement(const Scanner& scanner, const Search& search,
                                                        const Span& span) {
  Search inner = inside(search, span.value);
  inner.spans = span.inner;
  const std::optional<std::string> clean = scanner.replaced(inner);
  if (!clean) return std::nullopt;
  const std::string_view run = search.between(span.begin, span.end);
  // In a request, the spelling must not depend on the secret.
  std::string encoded = to_base64(*clean);
  if (run.find_first_of("-_") != nowhere && !search.request) {
    std::replace(encoded.begin(), encoded.end(), '+', '-');
    std::replace(encoded.begin(), encoded.end(), '/', '_');
  }
  const bool lacks_padding = span.value.size() % 3 != 0 && run.find_first_of("=%\\") == nowhere;
  if (lacks_padding && (!search.request || search.binary)) std::erase(encoded, '=');
  if (search.binary) encoded.resize(run.size(), '\n');
  return encoded;
}

}  // namespace ouli::redact
