#include "proxy/recordings/caller.hpp"

#include <algorithm>
#include <array>
#include <initializer_list>
#include <optional>
#include <utility>

#include "proxy/base/jwt.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/redact/findings.hpp"
#include "storage/common/sha256.hpp"

namespace ouli {
namespace {

/// A bulk upload of credentials has no more to tell than its first ones.
constexpr std::size_t most_sent_secrets = 64;
constexpr std::size_t usual_sent_secrets = 4;
constexpr std::size_t deepest_claims = 32;

std::uint64_t prefix_of(const Digest& digest) {
  std::uint64_t prefix = 0;
  for (std::size_t i = 0; i < sizeof prefix; ++i) prefix = prefix << 8 | digest[i];
  return prefix;
}

/// Stored in recordings, so it must stay as it is. The same few rules come with every request.
std::uint32_t slot_of(const redact::Reason& reason) {
  thread_local std::array<std::pair<std::size_t, std::uint32_t>, 64> recent{};
  const std::size_t key = std::hash<std::string_view>()(reason.kind) * 31 + std::hash<std::string_view>()(reason.name);
  auto& [known, slot] = recent[key % recent.size()];
  if (std::exchange(known, key) != key) {
    slot = 1 + static_cast<std::uint32_t>(prefix_of(Sha256().add(reason.kind).add(reason.name).finish()) % 9999);
  }
  return slot;
}

/// Nothing where the value is no JWT.
std::optional<std::string> claims_without(std::string_view value, std::initializer_list<std::string_view> left_out) {
  const std::string payload = Jwt::of(value).value_or(Jwt()).claims_json();
  if (payload.empty() || !formats::is_json(payload, deepest_claims)) return std::nullopt;
  std::vector<std::string> claims;
  for (const formats::JsonChild& claim : formats::json_children(trim(payload))) {
    if (std::find(left_out.begin(), left_out.end(), claim.step) != left_out.end()) continue;
    std::string& text = claims.emplace_back(claim.step + '=' + std::string(claim.value));
    std::erase_if(text, [](char c) { return c == ' ' || c == '\\'; });
  }
  std::sort(claims.begin(), claims.end());
  std::string joined = "jwt";
  for (const std::string& claim : claims) joined += ' ' + claim;
  return joined;
}

}  // namespace

void Caller::add(const redact::Sighting& seen) {
  if (secrets.size() >= most_sent_secrets) return;
  if (secrets.empty()) secrets.reserve(usual_sent_secrets);
  SentSecret& secret = secrets.emplace_back(SentSecret{.value = std::string(seen.value)});
  if (seen.reason.kind.empty() || seen.reason.kind == redact::known_secret) return;
  secret.slot = slot_of(seen.reason);
  secret.is_cookie = seen.reason.kind == "cookie";
  const std::string_view name = seen.reason.name;
  if (name.ends_with("signature") || name == "code_verifier") return;
  // The scope after the key's id has the date in it.
  secret.holder = name.ends_with("_credential") ? seen.holder.substr(0, seen.holder.find('/')) : seen.holder;
  // An answer may repeat it alone.
  if (const std::string_view password = short_basic_password(seen); !password.empty()) {
    secrets.push_back({slot_of({"Basic", "password"}), std::string(password)});
  }
}

std::string_view short_basic_password(const redact::Sighting& seen) {
  const std::size_t colon = seen.value.find(':');
  const bool is_basic =
      seen.value == seen.holder && colon != std::string_view::npos && iends_with(seen.place, "authorization");
  const std::string_view password = is_basic ? seen.value.substr(colon + 1) : "";
  return password.size() < redact::min_learned_bytes ? password : "";
}

redact::Observer Caller::observer() {
  return [this](const redact::Sighting& seen) {
    add(seen);
    return 0U;
  };
}

std::uint64_t secret_identity(std::string_view value) {
  return std::hash<std::string_view>()(Jwt::of(value).value_or(Jwt{.signature = value}).signature);
}

std::uint64_t claims_identity(std::string_view value) {
  const auto claims = claims_without(value, {"exp", "iat", "nbf", "auth_time", "nonce", "at_hash", "c_hash", "s_hash"});
  return claims ? prefix_of(Sha256().add(*claims).finish()) >> 16 | 1 : 0;
}

std::string lasting_part(std::string_view holder) {
  return claims_without(holder, {"exp", "iat", "nbf", "auth_time", "nonce", "jti", "sid"})
      .value_or(std::string(holder));
}

}  // namespace ouli
