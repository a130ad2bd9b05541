#include "proxy/redact/shapes.hpp"

#include "proxy/base/jwt.hpp"
#include "proxy/base/text.hpp"
#include "proxy/redact/urls.hpp"
#include "proxy/rules/credential_table.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/value_look.hpp"

namespace ouli::redact {
namespace {

constexpr std::string_view pem_mark = "KEY-----";
constexpr std::string_view pgp_mark = "KEY BLOCK-----";
constexpr std::size_t max_prefix_bytes = 15;
constexpr std::size_t max_pem_bytes = 32 << 10;

/// Lower-case words with hyphens, as in the style class `sk-folding-cube-container`.
bool reads_as_words(std::string_view text) {
  static constexpr Alphabet lower_words("abcdefghijklmnopqrstuvwxyz-");
  return lower_words.has_all(text) && text.find('-') != nowhere;
}

/// As documentation writes a key.
bool is_made_up(std::string_view text) {
  return is_marked_as_example(text) || look_of(text) == Look::stand_in || text.find_first_not_of('0') == nowhere;
}

std::size_t find_token(const RedactScope& scope, Search& search, std::size_t at, const Shape& shape) {
  const std::size_t body = at + shape.prefix.size();
  std::size_t end = shape.alphabet->run_end(search.text, body, shape.max_bytes + 1);
  if (end - body > shape.max_bytes) return at;
  if (search.runs_on(at, end)) return end;
  while (end > body && search.text[end - 1] == '.') --end;
  if (end - body < shape.min_bytes || (shape.prefix == "sk-" && reads_as_words(search.between(body, end)))) return at;
  const std::string_view rest = search.between(body, end);
  if (shape.has_form != nullptr && !shape.has_form(rest)) return at;
  if (is_slug(rest) || (!search.request && is_made_up(rest))) return at;
  // Inside base64 data, a short prefix turns up by chance.
  if (alphanumerics.has(search.at(end))) return at;
  if (!scope.keeps(shape.family)) search.add(at, end, {shape.kind});
  return end;
}

std::size_t find_jwt(const RedactScope& scope, Search& search, std::size_t at) {
  if (token_bytes.has(search.at(at - 1))) return at;
  const Jwt token = Jwt::at_start_of(search.text.substr(at));
  const std::size_t end = at + token.size;
  if (search.runs_on(at, end)) return end;
  if (token.signature.empty()) return at;
  if (scope.keeps("jwt")) return end;
  search.add(end - token.signature.size(), end, {"JWT signature"});
  search.spans.back().value = search.between(at, end);
  return end;
}

/// `at` is at the word KEY of the line that opens the key.
std::size_t find_private_key(const RedactScope& scope, Search& search, std::size_t at, std::size_t mark_bytes) {
  static constexpr Alphabet label_bytes = capitals_and_digits.with(" +");
  static constexpr Alphabet key_bytes = base64_bytes.with("=:,.() \t\r\n");
  const std::string_view label = search.between(label_bytes.run_start(search.text, at, 40), at);
  if (label.find("BEGIN") == nowhere || label.find("PRIVATE") == nowhere || scope.keeps("pem")) return at;
  const std::size_t begin = blanks.run_end(search.text, at + mark_bytes);
  std::size_t end = begin;
  while (end - begin < max_pem_bytes && key_bytes.has(search.at(end)) &&
         !search.text.substr(end).starts_with("-----")) {
    ++end;
  }
  if (search.runs_on(at, end)) return end;
  const std::string_view key = trim(search.between(begin, end));
  // Prose and source code name the opening line too.
  const bool closed = search.at(end) == '-';
  const bool opaque = base64_bytes.run_end(key, 0, 16) == 16 || key.starts_with("Proc-Type");
  if (key.empty() || (!opaque && (!closed || key.size() < 16))) return at;
  search.add(begin, begin + key.size(), {"private key"});
  return end;
}

/// A placeholder that the client got in an answer must count as the secret did when it was recorded.
std::size_t find_placeholder(Search& search, std::size_t at) {
  const std::size_t end = placeholder_end(search.text, at);
  search.spans.push_back({.begin = at, .end = end, .length = end - at, .value = std::string(search.between(at, end))});
  return end;
}

}  // namespace

void add_shape_anchors(Anchors& anchors) {
  for (const Shape& shape : shapes) anchors.add(shape.prefix, Anchors::shape);
  for (const auto mark : {Jwt::prefix, pem_mark, webhook_host, placeholder}) anchors.add(mark, Anchors::shape);
  anchors.add(url_mark, Anchors::url);
}

std::size_t find_shape(const RedactScope& scope, Search& search, std::size_t at) {
  const std::string_view rest = search.text.substr(at);
  if (rest.starts_with(placeholder)) return search.request ? find_placeholder(search, at) : at;
  if (alphanumerics.has(search.at(at - 1))) return at;
  if (rest.starts_with(Jwt::prefix)) return find_jwt(scope, search, at);
  if (rest.starts_with(webhook_host)) find_in_path(scope, search, webhook_host, at + webhook_host.size());
  for (const auto mark : {pem_mark, pgp_mark}) {
    if (rest.starts_with(mark)) return find_private_key(scope, search, at, mark.size());
  }
  for (const Shape& shape : shapes) {
    if (shape.prefix[0] != rest[0] || !rest.starts_with(shape.prefix)) continue;
    // In the middle of base64url data, a hyphen or an underscore is no boundary.
    if (at - token_bytes.run_start(search.text, at, 32) == 32) return at;
    return find_token(scope, search, at, shape);
  }
  return at;
}

void find_shape_start(Search& search) {
  const std::size_t size = search.text.size();
  for (std::size_t at = dotted_bytes.run_start(search.text, size, max_prefix_bytes); at < size; ++at) {
    const std::string_view rest = search.text.substr(at);
    const auto begins = [&](const Shape& shape) { return shape.prefix.starts_with(rest); };
    const bool token = !alphanumerics.has(search.at(at - 1)) &&
                       (Jwt::prefix.starts_with(rest) || std::any_of(std::begin(shapes), std::end(shapes), begins));
    if (token || (search.request && placeholder.starts_with(rest))) search.runs_on(at, size);
  }
}

}  // namespace ouli::redact
