#include "proxy/lifetimes/tokens.hpp"

#include <map>
#include <set>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/hashes.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/json_writer.hpp"
#include "proxy/base/jwt.hpp"
#include "proxy/base/selectors.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/lifetimes/signing_key.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::lifetimes {
namespace {

constexpr std::size_t deepest_json = 32;

std::vector<formats::JsonChild> members_of(std::string_view json) {
  const bool is_object = trim(json).starts_with('{') && formats::is_json(json, deepest_json);
  return is_object ? formats::json_children(trim(json)) : std::vector<formats::JsonChild>();
}

std::string_view member(const std::vector<formats::JsonChild>& members, std::string_view name) {
  const auto found =
      std::find_if(members.begin(), members.end(), [&](const auto& child) { return child.step == name; });
  return found == members.end() ? "" : found->value;
}

std::string text_member(const std::vector<formats::JsonChild>& members, std::string_view name) {
  const std::string_view value = member(members, name);
  return value.starts_with('"') ? formats::json_unquoted(value) : "";
}

JsonObject without(std::string_view json, std::initializer_list<std::string_view> names) {
  JsonObject rest;
  for (const formats::JsonChild& child : members_of(json)) {
    if (std::find(names.begin(), names.end(), child.step) == names.end()) rest.raw(child.step, child.value);
  }
  return rest;
}

}  // namespace

std::optional<std::string> with_tokens(std::string_view text, const TokenEdit& edit) {
  static const std::string signature = '.' + std::string(placeholder);
  std::string edited;
  std::size_t copied = 0;
  for (std::size_t at = 0; (at = text.find(signature, at)) != std::string_view::npos; ++at) {
    const std::size_t claims = token_bytes.run_start(text, at, longest_run);
    if (claims <= copied || text[claims - 1] != '.') continue;
    const std::size_t begin =
        text.find(Jwt::prefix, std::max(copied, token_bytes.run_start(text, claims - 1, longest_run)));
    if (begin >= claims) continue;
    const std::size_t end = placeholder_end(text, at + 1);
    const std::optional<std::string> token = edit(text.substr(begin, end - begin));
    if (!token) continue;
    edited.append(text.substr(copied, begin - copied)).append(*token);
    copied = end;
  }
  return copied == 0 ? std::nullopt : std::optional(edited.append(text.substr(copied)));
}

Headers hashed_values(std::string_view token, std::string_view answer) {
  const std::string json = Jwt::at_start_of(token).claims_json();
  const std::vector<formats::JsonChild> claims = members_of(json);
  const Headers pairs = urlencoded_pairs(answer.substr(answer.find_last_of("?#") + 1));
  Headers found;
  for (const auto& [claim, name] : Headers{{"at_hash", "access_token"}, {"c_hash", "code"}, {"s_hash", "state"}}) {
    if (member(claims, claim).empty()) continue;
    const std::string value(find_header(pairs, name).value_or(text_member(members_of(answer), name)));
    if (!value.empty()) found.push_back({claim, value});
  }
  return found;
}

std::optional<std::string> renewed_token(std::string_view token, const Clocks& clocks, const Headers& hashed) {
  const Jwt parts = Jwt::at_start_of(token);
  const std::string header = parts.header_json();
  const std::string recorded = parts.claims_json();
  if (members_of(recorded).empty()) return std::nullopt;
  const std::optional<std::string> renewed = renewed_times(recorded, clocks);
  const std::string algorithm = text_member(members_of(header), "alg");
  const SigningKey* key = SigningKey::for_algorithm(algorithm);
  if (key == nullptr) {
    if (!renewed) return std::nullopt;
    return std::string(parts.header) + '.' + to_base64url(*renewed) + '.' + std::string(parts.signature);
  }
  // These name the origin's key, and the hashes are of a token, a code and a state that the client has otherwise.
  const std::string own_header =
      without(header, {"kid", "x5t", "x5t#S256", "x5c", "x5u", "jwk"}).text("kid", key->id()).json();
  JsonObject claims = without(renewed.value_or(recorded), {"at_hash", "c_hash", "s_hash"});
  for (const auto& [claim, value] : hashed) {
    // OpenID Connect Core 3.3.2.11: the left half of the hash that the algorithm names.
    const std::string name = algorithm.starts_with("Ed") ? "sha512" : "sha" + algorithm.substr(2);
    const std::string sum = from_base64(Hash(name).add(value).spellings().at(0)).value_or("");
    claims.text(claim, to_base64url(sum.substr(0, sum.size() / 2)));
  }
  const std::string input = to_base64url(own_header) + '.' + to_base64url(claims.json());
  return input + '.' + key->sign(algorithm, input);
}

std::optional<std::string> key_id_of(std::string_view token) {
  const std::string header = Jwt::at_start_of(token).header_json();
  const std::vector<formats::JsonChild> members = members_of(header);
  return text_member(members, "alg").starts_with("HS") ? std::nullopt : std::optional(text_member(members, "kid"));
}

std::optional<std::string> with_own_keys(std::string_view document) {
  if (document.find("\"kty\"") == std::string_view::npos) return std::nullopt;
  const std::string_view keys = member(members_of(document), "keys");
  if (!keys.starts_with('[')) return std::nullopt;
  std::map<const SigningKey*, std::set<std::string>> own;
  for (const formats::JsonChild& child : formats::json_children(keys)) {
    const std::vector<formats::JsonChild> key = members_of(child.value);
    const SigningKey* twin =
        SigningKey::for_algorithm(algorithm_of_key(text_member(key, "kty"), text_member(key, "crv")));
    if (twin != nullptr && text_member(key, "use") != "enc") own[twin].insert(text_member(key, "alg"));
  }
  if (own.empty()) return std::nullopt;
  std::string added;
  for (const auto& [twin, algorithms] : own) {
    // Some libraries take the algorithm from the key, and some refuse two keys with one id.
    JsonObject jwk = without(twin->jwk(), {});
    if (algorithms.size() == 1 && !algorithms.begin()->empty()) jwk.text("alg", *algorithms.begin());
    added += jwk.json() + ',';
  }
  return std::string(document).insert(static_cast<std::size_t>(keys.data() - document.data()) + 1, added);
}

}  // namespace ouli::lifetimes
