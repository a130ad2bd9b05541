#include "proxy/redact/shapes.hpp"

#include "proxy/base/text.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::redact {
namespace {

constexpr Alphabet word_bytes = alphanumerics.with("_");
constexpr Alphabet dotted_bytes = token_bytes.with(".");
constexpr Alphabet path_bytes = alphanumerics.with("/");

struct Shape {
  std::string_view prefix;
  const Alphabet* alphabet;
  std::size_t min_bytes;  ///< after the prefix
  std::string_view family;
  std::string_view kind;
  std::size_t max_bytes = 4096;
};

constexpr Shape aws(std::string_view prefix) { return {prefix, &capitals_and_digits, 16, "aws", "AWS access key", 16}; }
constexpr Shape github(std::string_view prefix) { return {prefix, &word_bytes, 20, "github", "GitHub token"}; }
constexpr Shape stripe(std::string_view prefix) { return {prefix, &alphanumerics, 10, "stripe", "Stripe key"}; }
constexpr Shape slack(std::string_view prefix) { return {prefix, &token_bytes, 10, "slack", "Slack token"}; }

/// The first that fits counts.
constexpr Shape shapes[] = {aws("AKIA"),
                            aws("ASIA"),
                            github("ghp_"),
                            github("gho_"),
                            github("ghu_"),
                            github("ghs_"),
                            github("ghr_"),
                            github("github_pat_"),
                            stripe("sk_live_"),
                            stripe("sk_test_"),
                            stripe("rk_live_"),
                            stripe("rk_test_"),
                            stripe("whsec_"),
                            slack("xoxb-"),
                            slack("xoxp-"),
                            slack("xoxa-"),
                            slack("xoxr-"),
                            slack("xoxs-"),
                            slack("xoxe-"),
                            slack("xoxc-"),
                            slack("xapp-"),
                            {"sk-ant-", &token_bytes, 16, "anthropic", "Anthropic key"},
                            {"sk-proj-", &token_bytes, 16, "openai", "OpenAI key"},
                            {"sk-", &token_bytes, 20, "openai", "OpenAI key"},
                            {"AIza", &token_bytes, 30, "google", "Google API key", 40},
                            {"ya29.", &dotted_bytes, 20, "google", "Google access token"},
                            {"GOCSPX-", &token_bytes, 20, "google", "Google client secret"},
                            {"glpat-", &token_bytes, 20, "gitlab", "GitLab token"},
                            {"npm_", &alphanumerics, 36, "npm", "npm token"},
                            {"hf_", &alphanumerics, 34, "huggingface", "Hugging Face token"}};

constexpr std::string_view jwt_prefix = "eyJ";
constexpr std::string_view pem_mark = "KEY-----";
constexpr std::string_view pgp_mark = "KEY BLOCK-----";
constexpr std::string_view webhook_mark = "hooks.slack.com/services/";
constexpr std::string_view url_mark = "://";
constexpr std::size_t max_prefix_bytes = 11;
constexpr std::size_t max_user_info_bytes = 2048;
constexpr std::size_t max_pem_bytes = 32 << 10;

/// Lower-case words with hyphens, as in the style class `sk-folding-cube-container`.
bool reads_as_words(std::string_view text) {
  static constexpr Alphabet lower_words("abcdefghijklmnopqrstuvwxyz-");
  return lower_words.has_all(text) && text.find('-') != nowhere;
}

std::size_t find_token(const RedactScope& scope, Search& search, std::size_t at, const Shape& shape) {
  const std::size_t body = at + shape.prefix.size();
  std::size_t end = shape.alphabet->run_end(search.text, body, shape.max_bytes + 1);
  if (end - body > shape.max_bytes) return at;
  if (search.runs_on(at, end)) return end;
  while (end > body && search.text[end - 1] == '.') --end;
  if (end - body < shape.min_bytes || (shape.prefix == "sk-" && reads_as_words(search.between(body, end)))) return at;
  // Inside base64 data, a short prefix turns up by chance.
  if (alphanumerics.has(search.at(end))) return at;
  if (!scope.keeps(shape.family)) search.add(at, end, {shape.kind});
  return end;
}

/// Reads up to three dotted parts from `at`. Sets `signature` where there are three.
std::size_t jwt_end(std::string_view text, std::size_t at, std::size_t& signature) {
  std::size_t end = token_bytes.run_end(text, at);
  for (int part = 1; part < 3 && end < text.size() && text[end] == '.'; ++part) {
    if (part == 2) signature = end + 1;
    end = token_bytes.run_end(text, end + 1);
  }
  return end;
}

std::size_t find_jwt(const RedactScope& scope, Search& search, std::size_t at) {
  if (token_bytes.has(search.at(at - 1))) return at;
  std::size_t signature = nowhere;
  const std::size_t end = jwt_end(search.text, at, signature);
  if (search.runs_on(at, end)) return end;
  if (signature >= end) return at;
  if (scope.keeps("jwt")) return end;
  search.add(signature, end, {"JWT signature"});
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

std::size_t find_webhook(const RedactScope& scope, Search& search, std::size_t at) {
  const std::size_t begin = at + webhook_mark.size();
  const std::size_t end = path_bytes.run_end(search.text, begin);
  if (search.runs_on(begin, end) || end - begin < 24 || scope.keeps("slack")) return at;
  search.add(begin, end, {"Slack webhook"});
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
  for (const auto mark : {jwt_prefix, pem_mark, webhook_mark, placeholder}) anchors.add(mark, Anchors::shape);
  anchors.add(url_mark, Anchors::url);
}

std::size_t find_shape(const RedactScope& scope, Search& search, std::size_t at) {
  const std::string_view rest = search.text.substr(at);
  if (rest.starts_with(placeholder)) return search.request ? find_placeholder(search, at) : at;
  if (alphanumerics.has(search.at(at - 1))) return at;
  if (rest.starts_with(jwt_prefix)) return find_jwt(scope, search, at);
  if (rest.starts_with(webhook_mark)) return find_webhook(scope, search, at);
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

std::size_t find_user_info(const RedactScope& scope, Search& search, std::size_t at) {
  static constexpr Alphabet authority_bytes = token_bytes.with(".~%!$&*+=:@");
  if (!search.text.substr(at).starts_with(url_mark)) return at;
  const std::size_t begin = at + url_mark.size();
  const std::size_t end = authority_bytes.run_end(search.text, begin, max_user_info_bytes);
  if (search.runs_on(begin, end)) return at;
  const std::size_t size = search.between(begin, end).rfind('@');
  if (size == nowhere || scope.keeps("userinfo")) return at;

  const std::string_view info = search.text.substr(begin, size);
  const std::size_t colon = std::min(info.find(':'), size);
  const std::string_view scheme = search.between(alphanumerics.run_start(search.text, at, 16), at);
  // `ssh://git@host` names an account that everybody uses. An ampersand shows that the URL ended before the `@`.
  if (colon == size && !istarts_with(scheme, "http") && !istarts_with(scheme, "ws")) return at;
  if (info.substr(0, colon).find('&') != nowhere) return at;
  const Reason reason{"user info in a URL"};
  const bool has_password = colon + 1 < size;
  if (colon > 0) {
    search.add(begin, begin + colon, reason, percent_decode(info.substr(0, colon)));
    if (has_password) search.spans.back().is_learned = false;
  }
  if (has_password) search.add(begin + colon + 1, begin + size, reason, percent_decode(info.substr(colon + 1)));
  return at;
}

void find_shape_start(Search& search) {
  const std::size_t size = search.text.size();
  for (std::size_t at = dotted_bytes.run_start(search.text, size, max_prefix_bytes); at < size; ++at) {
    const std::string_view rest = search.text.substr(at);
    const auto begins = [&](const Shape& shape) { return shape.prefix.starts_with(rest); };
    const bool token = !alphanumerics.has(search.at(at - 1)) &&
                       (jwt_prefix.starts_with(rest) || std::any_of(std::begin(shapes), std::end(shapes), begins));
    if (token || (search.request && placeholder.starts_with(rest))) search.runs_on(at, size);
  }
}

std::size_t jwt_signature(std::string_view value) {
  std::size_t signature = nowhere;
  const bool whole = value.starts_with(jwt_prefix) && jwt_end(value, 0, signature) == value.size();
  return whole && signature < value.size() ? signature : nowhere;
}

}  // namespace ouli::redact
