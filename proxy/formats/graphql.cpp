#include "proxy/formats/graphql.hpp"

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"

// Debian has no GraphQL library for C or C++, and tokens are all that is needed.
namespace ouli::formats {
namespace {

constexpr Alphabet name_bytes = alphanumerics.with("_");

/// Removes what the language ignores: blanks, commas and comments.
void skip_ignored(std::string_view& rest) {
  static constexpr Alphabet ignored = blanks.with(",");
  for (;;) {
    rest.remove_prefix(ignored.run_end(rest, 0, rest.size()));
    if (!rest.starts_with('#')) return;
    rest.remove_prefix(std::min(rest.find_first_of("\r\n"), rest.size()));
  }
}

std::size_t quoted_length(std::string_view rest) {
  const std::string_view quote = rest.starts_with(R"(""")") ? R"(""")" : R"(")";
  for (std::size_t at = quote.size(); at < rest.size(); ++at) {
    if (rest.substr(at).starts_with(quote)) return at + quote.size();
    if (rest[at] == '\\' && (quote.size() == 1 || rest.substr(at + 1).starts_with(quote))) at += quote.size();
  }
  return 0;
}

/// Of the token that `rest` starts with; 0 where it starts with none.
std::size_t token_length(std::string_view rest) {
  static constexpr Alphabet punctuators("!$&():=@[]{|}");
  static constexpr Alphabet number_bytes = digits.with(".eE+-");
  if (rest[0] == '"') return quoted_length(rest);
  if (rest.starts_with("...")) return 3;
  if (punctuators.has(rest[0])) return 1;
  if (rest[0] != '-' && !digits.has(rest[0])) return name_bytes.run_end(rest, 0);
  const std::size_t end = number_bytes.run_end(rest, 1);
  return end < rest.size() && name_bytes.has(rest[end]) ? 0 : end;
}

bool starts_definition(std::string_view token) {
  return token == "{" || token == "query" || token == "mutation" || token == "subscription" || token == "fragment";
}

bool walk_graphql(const MatchScope& scope, const Body& body, Fields& fields) {
  const auto document = scope.masks(body.bytes) ? std::nullopt : canonical_graphql(body.bytes);
  return document && fields.add(place::body, "", *document);
}

}  // namespace

std::optional<std::string> canonical_graphql(std::string_view document) {
  std::string canonical;
  std::string_view previous;
  int braces = 0;
  int parentheses = 0;
  for (skip_ignored(document); !document.empty(); skip_ignored(document)) {
    const std::string_view token = document.substr(0, token_length(document));
    const bool is_at_top = braces == 0 && parentheses == 0 && (previous.empty() || previous == "}");
    const bool starts_selection = previous == "{" && parentheses == 0;
    if (token.empty() || (is_at_top && !starts_definition(token))) return std::nullopt;
    // Other query languages have braces too, but strings or `=` directly inside them.
    if (parentheses == 0 && (token[0] == '"' || token == "=" || digits.has(token[0]))) return std::nullopt;
    if (starts_selection && token != "..." && !name_bytes.has(token[0])) return std::nullopt;
    braces += static_cast<int>(token == "{") - static_cast<int>(token == "}");
    parentheses += static_cast<int>(token == "(") - static_cast<int>(token == ")");
    if (braces < 0 || parentheses < 0) return std::nullopt;
    canonical.append(canonical.empty() ? "" : " ").append(token);
    document.remove_prefix(token.size());
    previous = token;
  }
  return braces == 0 && parentheses == 0 && previous == "}" ? std::optional(std::move(canonical)) : std::nullopt;
}

extern const Format graphql{
    .claims = [](std::string_view type) { return iends_with(type, "graphql"); }, .is_text = true, .walk = walk_graphql};

}  // namespace ouli::formats
