#include "proxy/redact/verdict.hpp"

#include "proxy/base/jwt.hpp"
#include "proxy/base/text.hpp"
#include "proxy/redact/shapes.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/value_look.hpp"

namespace ouli::redact {
namespace {

constexpr std::size_t min_key_bytes_in_source = 32;

/// Any other first word may be part of the credential.
constexpr std::string_view schemes[] = {"Bearer", "Basic", "Token",     "Digest",          "Negotiate", "NTLM",
                                        "OAuth",  "DPoP",  "ApiKey",    "Api-Key",         "Key",       "Bot",
                                        "SSWS",   "AWS",   "SharedKey", "AWS4-HMAC-SHA256"};

/// Whether a value that is not random is still no word.
bool looks_opaque(std::string_view value) {
  if (value.size() < min_opaque_bytes || value.find(' ') != nowhere) return false;
  return value.size() >= 20 || value.find_first_of("0123456789") != nowhere ||
         (value.size() >= min_learned_bytes && value.find_first_of("-_", 1) != nowhere);
}

/// An expression or a name in a program, as `config.pw2`.
bool reads_as_code(std::string_view value, Look look) {
  static constexpr Alphabet snake_case = digits.with("abcdefghijklmnopqrstuvwxyz_");
  static constexpr Alphabet operators("()[]{}<>|\\`,");
  if ((look != Look::random || value.size() < 32) && (value.find('.') != nowhere || value.starts_with('$')))
    return true;
  if (snake_case.has_all(value) && value.find('_') != nowhere && (look != Look::random || is_slug(value))) return true;
  return std::any_of(value.begin(), value.end(), [](char c) { return operators.has(c); });
}

/// Empty where the value is no printable text in base64.
std::string text_in_base64(std::string_view value) {
  const std::string decoded = from_base64(value).value_or("");
  return std::all_of(decoded.begin(), decoded.end(), [](char c) { return c >= ' ' && c <= '~'; }) ? decoded : "";
}

bool is_random_under_weak_name(const Search& search, const NamedSpan& field, Look look) {
  static constexpr Alphabet key_bytes = base64_bytes.with("=.~:*! ");
  const std::string_view rule = field.name.rule;
  // Docker keeps `user:password` in base64.
  if (rule == "auth" && text_in_base64(field.value).find(':') != nowhere) return true;
  if (look != Look::random || field.value.size() < min_weak_bytes || !key_bytes.has_all(field.value)) return false;
  // In a body these are ids, and so is `ClientToken` in a form.
  if (is_uuid(field.value) && (!field.in_head_or_query || rule == "token") && rule != "secret_id") return false;
  // A store's key or a cursor may be text in base64, or lie inside such text.
  return rule != "key" || field.in_head_or_query || (!search.in_base64 && text_in_base64(field.value).empty());
}

/// CI may have a dummy or no credential at all, so in a request those count as any other.
bool is_secret_in_request(const Search& search, const NamedSpan& field, Look look) {
  const std::string_view value = field.value;
  const bool is_dummy = look == Look::stand_in && (value.size() > 8 || lists_word("dummy test testing fake", value));
  if (field.setting == Setting::prose) return look >= Look::mixed && value.size() >= 6 && !reads_as_code(value, look);
  if (field.name.secrecy == Secrecy::doubtful) {
    if (field.setting == Setting::data && (look <= Look::variable || (search.is_message && look >= Look::stand_in))) {
      return true;
    }
    if (field.setting == Setting::line && reads_as_code(value, look)) return false;
    return is_dummy || (look == Look::mixed && value.size() >= 6) || look == Look::random ||
           (look == Look::words && looks_opaque(value));
  }
  if (field.setting == Setting::data) return look != Look::version || field.in_head_or_query;
  return is_dummy || (look >= Look::words && (field.setting == Setting::quoted || !reads_as_code(value, look)));
}

bool is_secret_in_answer(const NamedSpan& field, Look look) {
  const std::string_view value = field.value;
  const bool is_doubtful = field.name.secrecy == Secrecy::doubtful;
  if (field.setting == Setting::data) {
    if (!is_doubtful) return look >= Look::words;
    return look == Look::random || (look == Look::mixed && looks_opaque(value)) ||
           (look == Look::words && value.size() >= 20 && is_slug(value));
  }
  if (look < Look::mixed || holds_sequence(value) || reads_as_code(value, look)) return false;
  if (look == Look::random && value.size() >= (is_doubtful ? min_weak_bytes : min_learned_bytes)) return true;
  return field.setting == Setting::line && !is_doubtful && value.size() >= 7 && value.find(' ') == nowhere &&
         value.find_first_of("0123456789") != nowhere;
}

/// A store may hold any text, so only what a manual plainly marks counts: `<binary data>`, `{YOUR SECRET HERE}`.
bool is_stored_example(std::string_view value, Look look) {
  static constexpr Alphabet capitals_in_braces("ABCDEFGHIJKLMNOPQRSTUVWXYZ {}");
  if (value.find("EXAMPLE") != nowhere) return true;
  if (look != Look::variable || value.size() >= 40) return false;
  return value.starts_with('<') ||
         (value.starts_with('{') && value.find(' ') != nowhere && capitals_in_braces.has_all(value));
}

bool is_secret(const Search& search, const NamedSpan& field, Look look) {
  const Secrecy secrecy = field.name.secrecy;
  const bool is_in_source = search.content == Content::source && !search.request && secrecy != Secrecy::ordered;
  if (is_in_source && (secrecy < Secrecy::certain || look != Look::random ||
                       percent_decode(field.value).size() < min_key_bytes_in_source))
    return false;
  if (secrecy == Secrecy::ordered && field.setting >= Setting::quoted) return search.request || look != Look::empty;
  if (secrecy == Secrecy::stored && field.setting == Setting::data) {
    return search.request || (look != Look::empty && !is_stored_example(field.value, look));
  }
  if (secrecy == Secrecy::weak) {
    const bool is_in_prose = field.setting != Setting::data && !search.request;
    if (is_in_prose && (holds_sequence(field.value) ||
                        (field.name.rule == "key" && field.setting < Setting::line && !field.in_head_or_query))) {
      return false;
    }
    return is_random_under_weak_name(search, field, look);
  }
  return search.request ? is_secret_in_request(search, field, look) : is_secret_in_answer(field, look);
}

}  // namespace

bool is_scheme(std::string_view word) {
  return std::any_of(std::begin(schemes), std::end(schemes),
                     [&](std::string_view scheme) { return iequals(scheme, word); });
}

std::size_t scheme_length(std::string_view value) {
  const std::size_t space = value.substr(0, 20).find(' ');
  return space != nowhere && is_scheme(value.substr(0, space)) ? blanks.run_end(value, space) : 0;
}

std::string_view token_in(std::string_view authorization) {
  constexpr std::string_view parameter = "token=";
  std::string_view token = authorization.substr(authorization.find(' ') + 1);
  if (istarts_with(token, parameter)) token.remove_prefix(parameter.size());
  if (token.size() > 2 && token.starts_with('"') && token.ends_with('"')) token = token.substr(1, token.size() - 2);
  const bool is_token = token.size() < authorization.size() && token.size() >= min_learned_bytes &&
                        token.find_first_of(" ,") == nowhere &&
                        (is_placeholder(token) || Jwt::of(token) || look_of(token) == Look::random);
  return is_token ? token : authorization;
}

bool mark_credential(const RedactScope& scope, Search& search, NamedSpan field) {
  if (field.name.secrecy == Secrecy::kept) return true;
  for (const std::string_view scheme : {"Bearer ", "Basic ", "Token "}) {
    const bool is_prose = !search.request && field.value.find(' ', scheme.size()) != nowhere;
    if (!istarts_with(search.between(field.begin, field.end), scheme) || is_prose) continue;
    // `Token expired` is a sentence.
    if (!search.request && look_of(field.value.substr(scheme.size())) < Look::mixed &&
        !holds_placeholder(field.value)) {
      continue;
    }
    field.begin += scheme.size();
    field.value.remove_prefix(scheme.size());
  }
  const std::string_view value = field.value;
  const Secrecy secrecy = field.name.secrecy;
  const bool is_jwt = Jwt::of(value).has_value();
  if (is_jwt && (!search.request || secrecy == Secrecy::weak)) return false;

  bool is_learned = true;
  if (!is_jwt && !is_placeholder(value)) {
    if (secrecy == Secrecy::weak && value.size() < min_learned_bytes) return false;
    const Look look = look_of(value);
    if (!is_secret(search, field, look)) return false;
    const bool is_ordinary = secrecy <= Secrecy::doubtful && scope.was_sent_openly(value);
    if (is_ordinary && !search.request) return false;
    // What a store holds may be a region's name or a host's, which is ordinary everywhere else.
    const Look least = secrecy == Secrecy::stored ? Look::mixed : Look::words;
    is_learned = !is_ordinary &&
                 (secrecy == Secrecy::ordered || look >= least || (look == Look::label && secrecy == Secrecy::certain));
  }
  search.add(field.begin, field.end, {"field", field.name.rule}, value);
  search.spans.back().is_learned = is_learned;
  return true;
}

}  // namespace ouli::redact
