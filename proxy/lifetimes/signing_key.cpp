#include "proxy/lifetimes/signing_key.hpp"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/evp.h>
#include <openssl/rsa.h>

#include <algorithm>
#include <array>
#include <mutex>
#include <optional>
#include <vector>

#include "proxy/base/json_writer.hpp"
#include "proxy/base/text.hpp"
#include "storage/common/failure.hpp"

namespace ouli::lifetimes {
namespace {

struct KeyType {
  std::string_view name;  ///< the curve, or RSA
  std::string_view algorithm;
};

// RFC 7518 and RFC 8037.
constexpr std::array<KeyType, 5> key_types = {
    {{"RSA", "RS256"}, {"P-256", "ES256"}, {"P-384", "ES384"}, {"P-521", "ES512"}, {"Ed25519", "EdDSA"}}};
constexpr std::size_t rsa_bits = 2048;

void require(bool succeeded) {
  if (!succeeded) throw Failure(ErrorCode::io, "OpenSSL could not sign a replayed token");
}

/// Padded to `size` bytes where that is given.
std::string bytes_of(const BIGNUM* number, int size = 0) {
  std::string bytes(static_cast<std::size_t>(std::max(size, BN_num_bytes(number))), '\0');
  BN_bn2binpad(number, reinterpret_cast<unsigned char*>(bytes.data()), static_cast<int>(bytes.size()));
  return bytes;
}

std::string parameter_of(const EVP_PKEY* key, const char* name, int size = 0) {
  BIGNUM* number = nullptr;
  require(EVP_PKEY_get_bn_param(key, name, &number) == 1);
  const std::unique_ptr<BIGNUM, decltype(&BN_free)> owner(number, BN_free);
  return to_base64url(bytes_of(number, size));
}

int coordinate_bytes(const EVP_PKEY* key) { return (EVP_PKEY_get_bits(key) + 7) / 8; }

/// JWS has the two numbers side by side, where OpenSSL writes DER.
std::string as_number_pair(const std::string& der, int size) {
  const auto* start = reinterpret_cast<const unsigned char*>(der.data());
  const std::unique_ptr<ECDSA_SIG, decltype(&ECDSA_SIG_free)> pair(
      d2i_ECDSA_SIG(nullptr, &start, static_cast<long>(der.size())), ECDSA_SIG_free);
  require(pair != nullptr);
  return bytes_of(ECDSA_SIG_get0_r(pair.get()), size) + bytes_of(ECDSA_SIG_get0_s(pair.get()), size);
}

}  // namespace

std::string_view algorithm_of_key(std::string_view key_type, std::string_view curve) {
  const auto found = std::find_if(key_types.begin(), key_types.end(),
                                  [&](const KeyType& type) { return type.name == key_type || type.name == curve; });
  return found == key_types.end() ? "" : found->algorithm;
}

const SigningKey* SigningKey::for_algorithm(std::string_view algorithm) {
  static std::array<std::once_flag, key_types.size()> made;
  static std::array<std::optional<SigningKey>, key_types.size()> keys;
  constexpr std::array<std::string_view, 5> other_rsa = {"RS384", "RS512", "PS256", "PS384", "PS512"};
  if (std::find(other_rsa.begin(), other_rsa.end(), algorithm) != other_rsa.end()) algorithm = "RS256";
  for (std::size_t i = 0; i < key_types.size(); ++i) {
    if (key_types[i].algorithm != algorithm && key_types[i].name != algorithm) continue;
    std::call_once(made[i], [i] { keys[i].emplace(key_types[i].name); });
    return &*keys[i];
  }
  return nullptr;
}

SigningKey::SigningKey(std::string_view type) : id_("ouli-" + std::string(type)) {
  const std::string curve(type);
  const bool is_rsa = type == "RSA";
  const bool is_edwards = type == "Ed25519";
  key_.reset(is_rsa       ? EVP_PKEY_Q_keygen(nullptr, nullptr, "RSA", rsa_bits)
             : is_edwards ? EVP_PKEY_Q_keygen(nullptr, nullptr, "ED25519")
                          : EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", curve.c_str()),
             EVP_PKEY_free);
  const EVP_PKEY* key = key_.get();
  require(key != nullptr);
  JsonObject json;
  json.text("kid", id_).text("use", "sig");
  if (is_rsa) {
    json.text("kty", "RSA")
        .text("n", parameter_of(key, OSSL_PKEY_PARAM_RSA_N))
        .text("e", parameter_of(key, OSSL_PKEY_PARAM_RSA_E));
  } else if (is_edwards) {
    std::string point(32, '\0');
    std::size_t size = point.size();
    require(EVP_PKEY_get_raw_public_key(key, reinterpret_cast<unsigned char*>(point.data()), &size) == 1);
    json.text("kty", "OKP").text("crv", type).text("x", to_base64url(point));
  } else {
    json.text("kty", "EC").text("crv", type);
    json.text("x", parameter_of(key, OSSL_PKEY_PARAM_EC_PUB_X, coordinate_bytes(key)));
    json.text("y", parameter_of(key, OSSL_PKEY_PARAM_EC_PUB_Y, coordinate_bytes(key)));
  }
  jwk_ = json.json();
}

std::string SigningKey::sign(std::string_view algorithm, std::string_view input) const {
  const std::string digest = "SHA" + std::string(algorithm.substr(2));
  const std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context(EVP_MD_CTX_new(), EVP_MD_CTX_free);
  EVP_PKEY_CTX* options = nullptr;
  require(EVP_DigestSignInit_ex(context.get(), &options, algorithm.starts_with("Ed") ? nullptr : digest.c_str(),
                                nullptr, nullptr, key_.get(), nullptr) == 1);
  if (algorithm.starts_with("PS")) {
    require(EVP_PKEY_CTX_set_rsa_padding(options, RSA_PKCS1_PSS_PADDING) == 1 &&
            EVP_PKEY_CTX_set_rsa_pss_saltlen(options, RSA_PSS_SALTLEN_DIGEST) == 1);
  }
  auto size = static_cast<std::size_t>(EVP_PKEY_get_size(key_.get()));
  std::string signature(size, '\0');
  require(EVP_DigestSign(context.get(), reinterpret_cast<unsigned char*>(signature.data()), &size,
                         reinterpret_cast<const unsigned char*>(input.data()), input.size()) == 1);
  signature.resize(size);
  return to_base64url(algorithm.starts_with("ES") ? as_number_pair(signature, coordinate_bytes(key_.get()))
                                                  : signature);
}

}  // namespace ouli::lifetimes
