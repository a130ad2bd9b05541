#include "proxy/redact/heads.hpp"

#include <boost/container/small_vector.hpp>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/jwt.hpp"
#include "proxy/base/text.hpp"
#include "proxy/redact/header_memo.hpp"
#include "proxy/redact/shapes.hpp"
#include "proxy/redact/urls.hpp"
#include "proxy/redact/verdict.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/value_look.hpp"

namespace ouli::redact {
namespace {

constexpr std::size_t min_cookie_bytes = 16;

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
  const std::size_t begin = scheme_length(search.text);
  const bool has_scheme = begin > 0;
  const std::string_view first_word = search.text.substr(0, has_scheme ? search.text.find(' ') : 0);
  const std::string_view value = search.text.substr(begin);
  if (value.empty() ? has_scheme : is_scheme(value)) return;
  const NamedSpan field{begin, search.text.size(), value, verdict, Setting::data, true};
  if (search.request && verdict.secrecy >= Secrecy::certain) {
    search.add(begin, field.end, {}, value);
  } else if (!mark_credential(scanner.scope, search, field)) {
    return scanner.find(search);
  }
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
  } else if (const std::string_view token = token_in(value); span.is_learned && token != value) {
    scanner.known.learn(token);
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
  const std::string_view name = equals == nowhere ? "" : trim(search.between(begin, begin + equals));
  if (scanner.scope.keeps(name)) return;
  begin = blanks.run_end(search.text, equals == nowhere ? begin : begin + equals + 1);
  end = blanks.run_start(search.text, end, end - begin);
  if (end - begin >= 2 && search.text[begin] == '"' && search.text[end - 1] == '"') {
    ++begin;
    --end;
  }
  const std::string_view value = search.between(begin, end);
  const bool is_open = value.size() >= min_learned_bytes && scanner.scope.was_sent_openly(value);
  const auto is_session = [&] { return judge_built_in(name, NamePlace::header).secrecy != Secrecy::none; };
  if (value.empty() || (!search.request && is_open)) return;
  if (!search.request && value.size() < min_cookie_bytes &&
      (value.size() < 8 || !is_session() || look_of(value) < Look::mixed) && !is_placeholder(value)) {
    return;
  }
  const std::optional<Jwt> token = search.request ? std::nullopt : Jwt::of(value);
  const std::size_t signature = token ? token->size - token->signature.size() : nowhere;
  search.add(signature == nowhere ? begin : begin + signature, end, {"cookie"});
  Span& span = search.spans.back();
  span.value = percent_decode(value);
  span.is_learned = !is_open && span.value.size() >= min_learned_bytes && is_worth_learning(span.value) &&
                    (!(is_uuid(value) || is_slug(value) || digits.has_all(value)) || is_session() ||
                     to_lower(name).find("sess") != nowhere);
}

void mark_cookies(const Scanner& scanner, Search& search) {
  for (std::size_t begin = 0; begin < search.text.size();) {
    const std::size_t end = std::min(search.text.find(';', begin), search.text.size());
    mark_cookie(scanner, search, begin, end);
    begin = end + 1;
  }
}

/// A browser can set no header on a WebSocket, so a token travels as a subprotocol: alone, after a protocol that
/// announces it, or at the end of one.
void mark_subprotocols(const Scanner& scanner, Search& search) {
  const auto announces = [&](std::string_view name) {
    const Secrecy secrecy = judge_built_in(name, NamePlace::member).secrecy;
    return secrecy >= Secrecy::doubtful || same_name(name, "bearer") || name.ends_with("authorization.k8s.io");
  };
  bool is_announced = false;
  for (std::string_view item : split_list(search.text)) {
    bool is_secret = std::exchange(is_announced, announces(item));
    std::size_t start = 0;
    for (std::size_t at = 0; !is_secret && !is_announced && (at = item.find_first_of(".-_=", at + 1)) != nowhere;) {
      if (announces(item.substr(0, at))) start = at + 1;
    }
    item.remove_prefix(start);
    is_secret = is_secret || start > 0;
    const Look look = look_of(item);
    // `v1.token.example.org` and `graphql-ws` are protocols.
    const bool is_protocol = item.find('.') != nowhere ? look != Look::random : look <= Look::words && is_slug(item);
    if (is_secret ? is_protocol : look != Look::random || item.size() < min_cookie_bytes || item.find('.') != nowhere)
      continue;
    const auto begin = static_cast<std::size_t>(item.data() - search.text.data());
    if (!item.empty() && (search.request || !Jwt::of(item))) search.add(begin, begin + item.size(), {"subprotocol"});
  }
  scanner.find(search);
}

std::optional<std::string> cleaned_credential(const Scanner& scanner, const Header& header, NameVerdict verdict,
                                              bool request) {
  Search search{.text = header.value, .request = request, .place = header.name};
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

std::optional<std::string> cleaned_other(const Scanner& scanner, const Header& header, bool request) {
  Search search{.text = header.value, .request = request, .place = header.name};
  if (iequals(header.name, "sec-websocket-protocol") && !scanner.scope.keeps(header.name)) {
    mark_subprotocols(scanner, search);
  } else {
    scanner.find(search);
  }
  return scanner.replaced(search);
}

/// Calls `put` with the number of each header that changes, and with its new value.
template <typename Put>
void clean_each(const Scanner& scanner, const Headers& headers, Direction direction, const Put& put) {
  const bool request = direction == Direction::to_server;
  const auto clean = [&](std::size_t index, HeaderMemo& memo) {
    const Header& header = headers[index];
    const std::optional<std::string>& value = memo.cleaned(scanner, header, [&](const Scanner& observed) {
      return memo.verdict.secrecy != Secrecy::none ? cleaned_credential(observed, header, memo.verdict, request)
                                                   : cleaned_other(observed, header, request);
    });
    if (value) put(index, *value);
  };
  const std::uint64_t evictions = HeaderMemo::evictions();
  boost::container::small_vector<std::pair<std::size_t, HeaderMemo*>, 32> others;
  // Credentials come first, so that they are known when the other values are searched.
  for (std::size_t i = 0; i < headers.size(); ++i) {
    HeaderMemo& memo = HeaderMemo::of(scanner, headers[i].name, direction);
    if (memo.frames_message) continue;
    if (memo.verdict.secrecy > Secrecy::kept) clean(i, memo);
    if (memo.verdict.secrecy == Secrecy::none) others.emplace_back(i, &memo);
  }
  for (const auto& [i, memo] : others) {
    clean(i, HeaderMemo::evictions() == evictions ? *memo : HeaderMemo::of(scanner, headers[i].name, direction));
  }
}

}  // namespace

std::optional<Headers> cleaned_headers(const Scanner& scanner, const Headers& headers, Direction direction) {
  std::optional<Headers> clean;
  clean_each(scanner, headers, direction, [&](std::size_t index, const std::string& value) {
    if (!clean) clean = headers;
    (*clean)[index].value = value;
  });
  return clean;
}

std::optional<std::string> cleaned_target(const Scanner& scanner, const RequestHead& request) {
  Search search{.text = request.target, .request = true, .form = true, .place = url_place};
  find_in_path(scanner.scope, search, request.host, 0);
  scanner.find(search);
  return scanner.replaced(search);
}

bool clean_request(const Scanner& scanner, const RequestHead& request, RequestHead* clean) {
  bool has_changed = false;
  const auto changed = [&]() -> RequestHead& {
    if (clean != nullptr && !std::exchange(has_changed, true)) *clean = request;
    return *clean;
  };
  const auto put = [&](std::size_t index, const std::string& value) {
    if (clean != nullptr) changed().headers[index].value = value;
  };
  clean_each(scanner, request.headers, Direction::to_server, put);
  std::optional<std::string> target = cleaned_target(scanner, request);
  scanner.known.open.note(target ? *target : request.target);
  if (target && clean != nullptr) {
    changed().target = std::move(*target);
    // A secret of the query may also stand in a header.
    clean_each({scanner.scope, scanner.known}, clean->headers, Direction::to_server, put);
  }
  return has_changed;
}

}  // namespace ouli::redact
