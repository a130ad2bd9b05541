#pragma once

#include <memory>
#include <string>
#include <string_view>

struct evp_pkey_st;

namespace ouli::lifetimes {

/// A key with which this process signs JWTs anew. It is made when it is first needed and is never stored, so a token
/// of one replay is worthless anywhere else. Thread-safe.
class SigningKey {
 public:
  /// By a JWS `alg`. Null for one that has no public key, such as HS256. An RSA key takes a while to make.
  static const SigningKey* for_algorithm(std::string_view algorithm);

  explicit SigningKey(std::string_view type);

  const std::string& id() const { return id_; }
  /// The public half, as a JSON Web Key.
  const std::string& jwk() const { return jwk_; }
  /// In base64 for URLs.
  std::string sign(std::string_view algorithm, std::string_view input) const;

 private:
  std::shared_ptr<evp_pkey_st> key_;
  std::string id_;
  std::string jwk_;
};

/// The algorithm that a JSON Web Key of this `kty` and `crv` signs with; empty where SigningKey has none.
std::string_view algorithm_of_key(std::string_view key_type, std::string_view curve);

}  // namespace ouli::lifetimes
