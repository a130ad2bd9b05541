#include "proxy/redact/suspects.hpp"

#include <utility>

#include "proxy/base/text.hpp"
#include "proxy/rules/credential_names.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/value_look.hpp"

namespace ouli::redact {
namespace {

constexpr std::size_t min_suspect_bytes = 16;

bool mentions(std::string_view name, std::initializer_list<std::string_view> words) {
  const std::string lower = to_lower(name);
  return std::any_of(words.begin(), words.end(), [&](std::string_view word) { return lower.find(word) != nowhere; });
}

bool is_suspect(const Search& search, std::string_view name, std::string_view value) {
  if (holds_placeholder(value) || look_of(value) != Look::random || is_harmless_name(name)) return false;
  if (ends_in_words(name, "id") ||
      mentions(name, {"cursor", "page", "hash", "sha", "md5", "digest", "checksum", "etag", "match", "nonce",
                      "integrity", "boundary", "content-type", "trace", "accept", "public"})) {
    return false;
  }
  if (mentions(name, {"key", "token", "secret", "auth", "pass", "cred", "session", "license"})) return true;
  // Under any other name, hex is a hash or an id, and base64 is data.
  const bool has_both_cases = to_lower(value) != value && !capitals_and_digits.with("-_").has_all(value);
  return has_both_cases && value.size() >= 24 && value.size() <= 128 && search.content != Content::archive;
}

}  // namespace

void report_suspects(const Search& search, const Observer& observer) {
  static constexpr Alphabet joints("\"':=> ");
  static constexpr Alphabet plain_name("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-_");
  const std::string_view text = search.text;
  auto span = search.spans.begin();
  for (std::size_t at = 0; at < text.size(); ++at) {
    const std::size_t begin = std::exchange(at, (search.form ? token_bytes : base64_bytes).run_end(text, at));
    if (at - begin < min_suspect_bytes || (at == text.size() && !search.complete)) continue;
    while (span != search.spans.end() && span->end <= begin) ++span;
    const bool is_in_jwt =
        search.at(begin - 1) == '.' || (search.at(at) == '.' && text.substr(begin).starts_with("ey"));
    if (is_in_jwt || (span != search.spans.end() && span->begin < at)) continue;
    const std::size_t name_end = joints.run_start(text, begin, 6);
    std::string_view name = search.between(token_bytes.run_start(text, name_end, 40), name_end);
    const bool is_header = name.empty() && !search.place.empty() && search.place != url_place;
    if (!is_suspect(search, is_header ? search.place : name, search.between(begin, at))) continue;
    // What stands before it may be a secret too.
    if (!plain_name.has_all(name)) name = {};
    observer({{suspect, name}, search.between(begin, at), {}, true, search.place});
  }
}

}  // namespace ouli::redact
