#include "proxy/verdict/issued_tokens.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/operations.hpp"
#include "proxy/rules/credential_names.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::verdict {
namespace {

constexpr std::string_view cookie_lead = "set-cookie ";

std::uint64_t hash_of_texts(std::initializer_list<std::string_view> parts) {
  Sha256 hash;
  for (const std::string_view part : parts) hash.add_field(part);
  return DigestHash()(hash.finish());
}

/// The header of an answer that has this placeholder, with the name of its cookie; empty where the body has it.
std::string header_with(const Headers& headers, std::uint32_t number) {
  for (const Header& header : headers) {
    if (placeholder_number(header.value) != number || iequals(header.name, "location")) continue;
    return iequals(header.name, "set-cookie")
               ? std::string(cookie_lead) + header.value.substr(0, header.value.find('='))
               : to_lower(header.name);
  }
  return {};
}

/// `Bearer` of `Bearer REDACTED`.
std::string scheme_of(std::string_view value) {
  const std::string_view first = value.substr(0, value.find(' '));
  return first.size() == value.size() || !token_bytes.has_all(first) ? "" : to_lower(first);
}

/// Whether the caller has a value of its own for each secret that the recorded request had.
bool has_own_secrets(const Caller& caller, const SecretNotes& notes) {
  const auto is_real = [](const SentSecret& secret) {
    return !secret.value.empty() && !holds_placeholder(secret.value);
  };
  const auto is_sent = [](const SecretNotes::Sent& sent) { return sent.slot < SecretNotes::Sent::first_hash; };
  return std::ranges::count_if(caller.secrets, is_real) >= std::ranges::count_if(notes.sent, is_sent);
}

}  // namespace

IssuedTokens::IssuedTokens(const Playback& playback, const Callers& callers) : playback_(playback), callers_(callers) {
  const storage::Recording& recording = playback.recording();
  for (std::size_t index = 0; index < recording.size(); ++index) {
    const std::string_view text = recording.extension(index, storage::ExtensionTag::secret_notes).value_or("");
    if (!SecretNotes::has_held(text) && text.find('t') == std::string_view::npos) continue;
    SecretNotes notes = SecretNotes::from_text(text);
    add_tokens_of(index, notes);
    if (!notes.tokens.empty()) shown_by_[index] = std::move(notes.tokens);
  }
}

void IssuedTokens::add_tokens_of(std::size_t index, const SecretNotes& notes) {
  if (notes.held.empty()) return;
  const Headers headers = playback_.recording().response(index).headers;
  const bool signs_in = is_login(playback_.recording().request(index));
  std::vector<const Token*> shown;
  for (const std::uint32_t number : notes.tokens) {
    if (const auto token = tokens_.find(number); token != tokens_.end()) shown.push_back(&token->second);
  }
  const std::string who = std::to_string(notes.standing) + ' ' + std::to_string(shown.empty() ? 0 : shown[0]->login);
  for (std::size_t position = 0; position < notes.held.size(); ++position) {
    const SecretNotes::Held& held = notes.held[position];
    if (tokens_.contains(held.placeholder)) continue;
    Token token{index, hash_of_texts({bytes_of(playback_.fingerprint(index)), who}), held.claims, position,
                header_with(headers, held.placeholder)};
    token.is_made = signs_in || (!notes.sent.empty() && !is_safe_method(playback_.recording().summary(index).method));
    // A numeral has no number to know it by, and most cookies only track.
    token.is_needed = held.digits == 0 && (!token.header.starts_with(cookie_lead) ||
                                           redact::is_session_cookie(token.header.substr(cookie_lead.size())));
    // Some services renew a session or a nonce with every answer, and the order of those is chance.
    if (!token.header.empty() && !signs_in) {
      const auto renewed = std::ranges::find(shown, token.header, &Token::header);
      token.login = renewed != shown.end() ? (*renewed)->login : hash_of_texts({token.header, who});
    }
    if (!shown.empty() && shown[0]->login != token.login) parents_.emplace(token.login, shown[0]->login);
    issuers_[token.login].push_back(index);
    tokens_.emplace(held.placeholder, std::move(token));
  }
}

bool IssuedTokens::was_handed(const Token& token) {
  std::set<std::uint64_t>& logins = progress_.in(playback_.run_number()).logins;
  if (logins.contains(token.login)) return true;
  // Alike logins are answered from the first on.
  if (!playback_.used(token.issuer) && !playback_.used(issuers_.at(token.login).front())) return false;
  logins.insert(token.login);
  return true;
}

bool IssuedTokens::stands_for(std::uint32_t shown, std::uint32_t recorded) {
  constexpr unsigned most_refreshes = 1000;
  if (shown == recorded) return true;
  const auto found = tokens_.find(shown);
  if (found == tokens_.end()) return false;
  const Token& token = found->second;
  const Token& wanted = tokens_.at(recorded);
  // A token that replay has signed anew is known only by its claims.
  if (token.claims != 0 && token.claims == wanted.claims) return true;
  if (progress_.in(playback_.run_number()).retired.contains(shown) || token.header != wanted.header) return false;
  if (token.login == wanted.login) return !token.header.empty() || token.position == wanted.position;
  // A client that caches its login has refreshed the token since.
  auto parent = parents_.find(token.login);
  for (unsigned steps = 0; parent != parents_.end() && steps < most_refreshes; ++steps) {
    if (parent->second == wanted.login) return true;
    parent = parents_.find(parent->second);
  }
  return false;
}

std::string IssuedTokens::described(std::uint32_t number) const {
  const auto token = tokens_.find(number);
  return token == tokens_.end() ? "another token"
                                : "a token from the answer to #" + std::to_string(token->second.issuer);
}

void IssuedTokens::check(std::size_t index, const RequestHead& recorded, const RequestHead& live,
                         const RequestHead& sent, const Caller& caller, std::vector<Finding>& findings) {
  const std::vector<std::uint32_t> shown = callers_.tokens_of(caller);
  const auto is_credential = [](const Header& header) {
    return holds_placeholder(header.value) && !iequals(header.name, "cookie");
  };
  const auto credential = std::ranges::find_if(recorded.headers, is_credential);
  const SecretNotes notes = SecretNotes::of(playback_.recording(), index).value_or(SecretNotes());
  bool are_all_handed = true;
  const MutexLock lock(mutex_);
  for (const std::uint32_t number : shown_by_.at(index)) {
    const auto token = tokens_.find(number);
    const bool is_due = token != tokens_.end() && token->second.is_needed && was_handed(token->second);
    are_all_handed = are_all_handed && is_due;
    const auto fits = [&](std::uint32_t one) OULI_REQUIRES(mutex_) { return stands_for(one, number); };
    if (!is_due || std::ranges::any_of(shown, fits)) continue;
    // An answer to a read or a stranger may only have shown a key which the client has from elsewhere.
    if (!token->second.is_made && shown.empty() && has_own_secrets(caller, notes)) return;
    const bool is_cookie = token->second.header.starts_with(cookie_lead) && find_header(recorded.headers, "cookie");
    const std::string name = is_cookie ? "Cookie" : credential != recorded.headers.end() ? credential->name : "";
    findings.push_back({{name.empty() ? "token" : place::header, name, described(number),
                         shown.empty() ? std::nullopt : std::optional(described(shown.front()))},
                        "this run was handed that token, and must show it"});
    return;
  }
  if (!are_all_handed) return;
  // Static credentials are free, so beside them only a header with the token itself is held to its scheme.
  const bool has_static = notes.standing != 0;
  for (const Header& header : recorded.headers) {
    if (!is_credential(header)) continue;
    const std::optional<std::string_view> twin = find_header(live.headers, header.name);
    if (has_static && !holds_placeholder(find_header(sent.headers, header.name).value_or(""))) continue;
    if (twin && scheme_of(*twin) == scheme_of(header.value)) continue;
    findings.push_back(
        {{place::header, header.name, header.value, twin ? std::optional(std::string(*twin)) : std::nullopt},
         "a token that an answer issued must come back in the same place and scheme"});
  }
}

void IssuedTokens::served(std::size_t index, const RequestHead& live, const Caller& caller) {
  if (playback_.recording().summary(index).status != 401 && !is_logout(live)) return;
  const std::vector<std::uint32_t> shown = callers_.tokens_of(caller);
  const MutexLock lock(mutex_);
  progress_.in(playback_.run_number()).retired.insert(shown.begin(), shown.end());
}

}  // namespace ouli::verdict
