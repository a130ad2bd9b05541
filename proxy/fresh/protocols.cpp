#include <algorithm>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/fresh/spans.hpp"

namespace ouli::fresh {
namespace {

using formats::Field;

/// What precedes a field's own key or element in its name.
std::string_view parent_of(const Field& field) {
  return std::string_view(field.name).substr(0, field.name.rfind('/') + 1);
}

/// The own key or element, without an XML position.
std::string_view key_of(const Field& field) {
  const std::string_view key = std::string_view(field.name).substr(parent_of(field).size());
  return key.substr(0, key.find('['));
}

bool is_one_of(std::string_view key, std::initializer_list<std::string_view> names) {
  return std::any_of(names.begin(), names.end(), [&](std::string_view name) { return iequals(key, name); });
}

}  // namespace

ProtocolSigns::ProtocolSigns(const RequestHead& request, const std::vector<Field>& fields)
    : request_(request), fields_(fields) {}

bool ProtocolSigns::has(std::string_view place, std::string_view name) const {
  const auto found = std::lower_bound(
      fields_.begin(), fields_.end(), formats::order_of(place, name),
      [](const Field& field, const auto& wanted) { return formats::order_of(field.place, field.name) < wanted; });
  return found != fields_.end() && found->place == place && found->name == name;
}

std::optional<ValueKind> ProtocolSigns::kind_of(const Field& field) const {
  const std::string_view key = key_of(field);
  const auto beside = [&](std::string_view name) {
    return has(field.place, std::string(parent_of(field)).append(name));
  };
  if (key == "id" && beside("jsonrpc") && beside("method")) return ValueKind::call_id;
  if (field.type != Field::Type::text || field.value.empty()) return std::nullopt;
  if (key == "t" && beside("EIO") && beside("transport")) return ValueKind::per_request;

  // The Go client of Kubernetes draws these, so that watches do not all end at once.
  if (is_one_of(key, {"timeoutSeconds", "timeout"}) && beside("watch") && beside("timeoutSeconds"))
    return ValueKind::per_request;
  if (is_one_of(key, {"state", "nonce", "code_challenge"}) && beside("client_id") &&
      (beside("response_type") || beside("redirect_uri"))) {
    return ValueKind::named;
  }
  if (!is_safe_method(request_.method)) {
    if (is_one_of(key, {"IdempotencyToken", "IdempotencyKey", "idempotency_token", "idempotency_key"}))
      return ValueKind::named;
    const auto is_aws = [&] {
      return find_header(request_.headers, "x-amz-target") || find_header(request_.headers, "x-amz-date") ||
             (beside("Action") && beside("Version"));
    };
    if (is_one_of(key, {"ClientToken", "ClientRequestToken", "CallerReference"}) && is_aws()) return ValueKind::named;
  }
  // WS-Security. A password is renewed only where it is a digest, which is 20 bytes in base64.
  if (field.name.starts_with("/Envelope/Header") && field.name.find("/Security") != std::string::npos) {
    const bool is_digest = key == "Password" && field.value.size() == 28 && field.value.ends_with('=');
    if (is_digest || is_one_of(key, {"Nonce", "DigestValue", "SignatureValue"})) return ValueKind::per_request;
  }
  return std::nullopt;
}

}  // namespace ouli::fresh
