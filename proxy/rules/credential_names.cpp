#include "proxy/rules/credential_names.hpp"

#include <array>
#include <bit>
#include <span>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"

namespace ouli::redact {
namespace {

using Names = std::span<const std::string_view>;

/// Secret as the last words of a name: `db_password`, `X-Goog-Api-Key`.
constexpr std::string_view endings[] = {"password",
                                        "passwd",
                                        "passphrase",
                                        "password_confirmation",
                                        "secret",
                                        "client_secret",
                                        "authorization",
                                        "api_key",
                                        "secret_key",
                                        "access_key",
                                        "private_key",
                                        "auth_key",
                                        "app_key",
                                        "application_key",
                                        "account_key",
                                        "subscription_key",
                                        "license_key",
                                        "master_key",
                                        "signing_key",
                                        "encryption_key",
                                        "session_key",
                                        "admin_key",
                                        "access_token",
                                        "refresh_token",
                                        "id_token",
                                        "auth_token",
                                        "oauth_token",
                                        "api_token",
                                        "bearer_token",
                                        "session_token",
                                        "security_token",
                                        "secret_token",
                                        "private_token",
                                        "personal_token",
                                        "bot_token",
                                        "app_token",
                                        "user_token",
                                        "login_token",
                                        "identity_token",
                                        "subject_token",
                                        "actor_token",
                                        "jwt_token",
                                        "github_token",
                                        "authentication_token",
                                        "authorization_token",
                                        "client_assertion",
                                        "code_verifier",
                                        "oauth_signature",
                                        "amz_signature",
                                        "amz_credential",
                                        "goog_signature",
                                        "goog_credential"};

/// As a whole name these are often credentials, and sometimes ordinary data.
constexpr std::string_view doubtful_names[] = {"token", "jwt", "pwd", "assertion", "credential", "credentials"};

constexpr std::string_view header_endings[] = {"cookie",       "x_auth",        "x_key",         "csrftoken",
                                               "rapidapi_key", "functions_key", "authentication"};

/// Any other header that ends in `token` is a credential.
constexpr std::string_view cursor_endings[] = {"page_token",       "next_token",  "continuation_token", "cursor_token",
                                               "pagination_token", "sync_token",  "idempotency_token",  "lock_token",
                                               "resume_token",     "paging_token"};

constexpr Alphabet separators("_-. ");

bool is_capital(char c) { return c >= 'A' && c <= 'Z'; }

/// Where `ending` starts in `name`, separators and case aside.
std::size_t start_of_ending(std::string_view name, std::string_view ending) {
  std::size_t at = name.size();
  for (auto wanted = ending.rbegin(); wanted != ending.rend(); ++wanted) {
    if (separators.has(*wanted)) continue;
    at = separators.run_start(name, at, at);
    if (at == 0 || ascii_lower(name[at - 1]) != ascii_lower(*wanted)) return std::string_view::npos;
    --at;
  }
  return at;
}

bool ends_in_words(std::string_view name, std::string_view ending) {
  const std::size_t at = start_of_ending(name, ending);
  if (at == std::string_view::npos) return false;
  // No ordinary word ends in these, so `newpassword` counts too.
  if (at == 0 || ending == "password" || ending == "api_key") return true;
  const bool hump = is_capital(name[at]) && (!is_capital(name[at - 1]) || !is_capital(name[at + 1]));
  return hump || !alphanumerics.has(name[at - 1]);
}

/// The last eight letters in lower case, the very last in the low byte.
constexpr std::uint64_t tail_of(std::string_view name) {
  std::uint64_t tail = 0;
  for (const char c : name.substr(name.size() - std::min<std::size_t>(name.size(), 16))) {
    if (!separators.has(c)) tail = tail << 8 | static_cast<unsigned char>(ascii_lower(c));
  }
  return tail;
}

template <const auto& names>
std::string_view ending_among(std::string_view name) {
  struct Tail {
    std::uint64_t letters, mask;
  };
  static constexpr auto tails = [] {
    std::array<Tail, std::size(names)> all{};
    for (std::size_t i = 0; i < all.size(); ++i) {
      all[i] = {tail_of(names[i]), ~0ULL >> (std::countl_zero(tail_of(names[i])) / 8 * 8)};
    }
    return all;
  }();
  const std::uint64_t tail = tail_of(name);
  for (std::size_t i = 0; i < tails.size(); ++i) {
    if ((tail & tails[i].mask) == tails[i].letters && ends_in_words(name, names[i])) return names[i];
  }
  return {};
}

constexpr std::size_t slot_of_ending(std::string_view name, std::size_t skipped) {
  const auto letter = [&](std::size_t back) {
    return static_cast<std::size_t>(name[name.size() - skipped - back] & 31);
  };
  return letter(1) << 10 | letter(2) << 5 | letter(3);
}

/// Dismisses nearly every ordinary name by its last three letters, and the many that end in `ion` by the three before.
bool has_known_ending(std::string_view name) {
  static constexpr auto known = [] {
    std::array<std::uint64_t, 512> bits{};
    const auto set = [&](std::size_t slot) { bits[slot / 64] |= 1ULL << slot % 64; };
    for (const Names names : {Names(endings), Names(doubtful_names), Names(header_endings)}) {
      for (const std::string_view ending : names) set(slot_of_ending(ending, ending.ends_with("ion") ? 3 : 0));
    }
    return bits;
  }();
  if (name.size() < 3) return false;
  const std::size_t slot =
      slot_of_ending(name, name.size() >= 6 && iequals(name.substr(name.size() - 3), "ion") ? 3 : 0);
  return (known[slot / 64] >> slot % 64 & 1) != 0;
}

}  // namespace

NameVerdict judge_built_in(std::string_view name, NamePlace place) {
  if (!has_known_ending(name)) return {};
  if (const auto rule = ending_among<endings>(name); !rule.empty()) return {Secrecy::certain, rule};
  if (place == NamePlace::header) {
    if (const auto rule = ending_among<header_endings>(name); !rule.empty()) return {Secrecy::certain, rule};
    if (ends_in_words(name, "token") && ending_among<cursor_endings>(name).empty()) return {Secrecy::certain, "token"};
  }
  const std::string_view rule = ending_among<doubtful_names>(name);
  return !rule.empty() && same_name(name, rule) ? NameVerdict{Secrecy::doubtful, rule} : NameVerdict{};
}

std::vector<std::string_view> built_in_endings() {
  std::vector<std::string_view> all(std::begin(endings), std::end(endings));
  all.insert(all.end(), std::begin(doubtful_names), std::end(doubtful_names));
  return all;
}

bool same_name(std::string_view a, std::string_view b) {
  const std::size_t at = start_of_ending(a, b);
  return at != std::string_view::npos && separators.has_all(a.substr(0, at));
}

}  // namespace ouli::redact
