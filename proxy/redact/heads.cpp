#include "proxy/redact/heads.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/redact/fields.hpp"
#include "proxy/redact/shapes.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::redact {
namespace {

constexpr std::size_t min_cookie_bytes = 16;

/// Any other first word may be part of the credential.
constexpr std::string_view schemes[] = {"Bearer", "Basic", "Token",     "Digest",          "Negotiate", "NTLM",
                                        "OAuth",  "DPoP",  "ApiKey",    "Api-Key",         "Key",       "Bot",
                                        "SSWS",   "AWS",   "SharedKey", "AWS4-HMAC-SHA256"};

/// Makes the password the span's value.
void read_basic(Span& span) {
  span.is_learned = false;
  const std::optional<std::string> decoded = from_base64(span.value);
  const std::size_t colon = decoded ? decoded->find(':') : nowhere;
  if (colon == nowhere) return;
  const std::string_view password = std::string_view(*decoded).substr(colon + 1);
  // Some services take a key as the user name, with no password or a fixed one.
  const bool key_as_user = password.size() <= 1 || password == "x-oauth-basic" || password == "api_token";
  const std::string_view secret = key_as_user ? std::string_view(*decoded).substr(0, colon) : password;
  span.value = secret.size() >= min_learned_bytes ? secret : *decoded;
  span.holder = decoded;
  span.is_learned = true;
}

/// The parameters that name the key or the user, in a signature that is new with each request.
std::string signer_of(std::string_view parameters) {
  std::string signer;
  for (const std::string_view parameter : split_list(parameters)) {
    const std::string_view name = parameter.substr(0, parameter.find('='));
    for (const std::string_view telling :
         {"Credential", "username", "oauth_consumer_key", "oauth_token", "keyId", "id", "key", "token"}) {
      if (iequals(name, telling))
        signer += parameter.substr(0, telling == "Credential" ? parameter.find('/') : nowhere);
    }
  }
  return istarts_with(signer, "Credential=") ? signer.substr(signer.find('=') + 1) : signer;
}

void mark_header(const Scanner& scanner, Search& search, NameVerdict verdict) {
  const std::string_view first_word = search.text.substr(0, search.text.find(' '));
  const bool has_scheme = std::any_of(std::begin(schemes), std::end(schemes),
                                      [&](std::string_view scheme) { return iequals(scheme, first_word); });
  const std::size_t begin = has_scheme ? blanks.run_end(search.text, first_word.size()) : 0;
  const std::string_view value = search.text.substr(begin);
  if (has_scheme && value.empty()) return;
  if (!mark_credential(search, begin, search.text.size(), verdict, value)) return scanner.find(search);
  Span& span = search.spans.back();
  span.reason = {"credential"};
  if (iequals(first_word, "Basic")) {
    read_basic(span);
  } else if (first_word == "AWS" || istarts_with(first_word, "SharedKey")) {
    span.holder = value.substr(0, value.find(':'));
  } else if (value.find(',') != nowhere && (has_scheme || value.find('=') != nowhere)) {
    // A signed list of parameters is new with each request; the keys among them are what may come back.
    span.is_learned = !has_scheme;
    span.holder = signer_of(has_scheme ? value : value.substr(value.find(' ') + 1));
    Search parameters{.text = value};
    scanner.find(parameters);
  }
  scanner.settle(search);
}

/// Cookies also hold addresses, paths and settings, which are ordinary data wherever else they appear.
bool is_worth_learning(std::string_view cookie) {
  static constexpr Alphabet words("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_/");
  const bool time_zone = cookie.size() < 32 && cookie.find('/') != nowhere && words.has_all(cookie);
  const bool path = cookie.starts_with('/') && !cookie.ends_with('=');
  return !time_zone && !path && cookie.find_first_of("@ ") == nowhere && cookie.find("://") == nowhere;
}

/// Marks the value of the `name=value` between `begin` and `end`.
void mark_cookie(const Scanner& scanner, Search& search, std::size_t begin, std::size_t end) {
  const std::size_t equals = search.between(begin, end).find('=');
  if (equals != nowhere && scanner.scope.keeps(trim(search.between(begin, begin + equals)))) return;
  begin = blanks.run_end(search.text, equals == nowhere ? begin : begin + equals + 1);
  end = blanks.run_start(search.text, end, end - begin);
  if (end - begin >= 2 && search.text[begin] == '"' && search.text[end - 1] == '"') {
    ++begin;
    --end;
  }
  const std::string_view value = search.between(begin, end);
  if (value.empty() || (!search.request && value.size() < min_cookie_bytes)) return;
  const std::size_t signature = search.request ? nowhere : jwt_signature(value);
  search.add(signature == nowhere ? begin : begin + signature, end, {"cookie"});
  Span& span = search.spans.back();
  span.value = percent_decode(value);
  span.is_learned = is_worth_learning(span.value);
}

void mark_cookies(const Scanner& scanner, Search& search) {
  for (std::size_t begin = 0; begin < search.text.size();) {
    const std::size_t end = std::min(search.text.find(';', begin), search.text.size());
    mark_cookie(scanner, search, begin, end);
    begin = end + 1;
  }
}

std::optional<std::string> cleaned_credential(const Scanner& scanner, const Header& header, NameVerdict verdict,
                                              bool request) {
  Search search{.text = header.value, .request = request};
  if (iequals(header.name, "set-cookie")) {
    if (verdict.secrecy == Secrecy::ordered) search.request = true;
    mark_cookie(scanner, search, 0, std::min(search.text.find(';'), search.text.size()));
    scanner.known.find(search);
    scanner.settle(search);
  } else if (iequals(header.name, "cookie")) {
    search.request = true;
    mark_cookies(scanner, search);
    scanner.settle(search);
  } else {
    mark_header(scanner, search, verdict);
  }
  return scanner.replaced(search);
}

}  // namespace

std::optional<Headers> cleaned_headers(const Scanner& scanner, const Headers& headers, Direction direction) {
  const bool request = direction == Direction::to_server;
  std::optional<Headers> clean;
  const auto put = [&](std::size_t index, std::optional<std::string> value) {
    if (!value) return;
    if (!clean) clean = headers;
    (*clean)[index].value = std::move(*value);
  };
  bool any_named = false;
  // Credentials come first, so that they are known when the other values are searched.
  for (std::size_t i = 0; i < headers.size(); ++i) {
    const NameVerdict verdict = scanner.scope.judge(headers[i].name, NamePlace::header);
    any_named = any_named || verdict.secrecy != Secrecy::none;
    if (verdict.secrecy > Secrecy::kept && !frames_message(headers[i].name)) {
      put(i, cleaned_credential(scanner, headers[i], verdict, request));
    }
  }
  for (std::size_t i = 0; i < headers.size(); ++i) {
    const Header& header = headers[i];
    if (frames_message(header.name)) continue;
    if (any_named && scanner.scope.judge(header.name, NamePlace::header).secrecy != Secrecy::none) continue;
    put(i, scanner.cleaned({.text = header.value, .request = request}));
  }
  return clean;
}

std::optional<std::string> cleaned_target(const Scanner& scanner, std::string_view target) {
  return scanner.cleaned({.text = target, .request = true, .form = true});
}

std::optional<RequestHead> cleaned_request(const Scanner& scanner, const RequestHead& request) {
  std::optional<Headers> headers = cleaned_headers(scanner, request.headers, Direction::to_server);
  std::optional<std::string> target = cleaned_target(scanner, request.target);
  if (!headers && !target) return std::nullopt;
  // A secret of the query may also stand in a header.
  if (target) {
    const Scanner unobserved{scanner.scope, scanner.known};
    if (auto again = cleaned_headers(unobserved, headers ? *headers : request.headers, Direction::to_server)) {
      headers = std::move(again);
    }
  }
  RequestHead clean{request.method, request.scheme, request.host, request.port, {}, {}, request.version};
  clean.target = target ? std::move(*target) : std::string(request.target);
  clean.headers = headers ? std::move(*headers) : Headers(request.headers);
  return clean;
}

}  // namespace ouli::redact
