#include "proxy/tls/certificates.hpp"

#include <openssl/ec.h>
#include <openssl/rand.h>
#include <openssl/x509v3.h>

#include "proxy/net/resolver.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::tls {
namespace {

constexpr int root_days = 20 * 365;
/// With the backdating, under the 398 days that the strictest clients allow.
constexpr int leaf_days = 365;
/// For clients whose clock is behind.
constexpr int backdated_days = 30;
constexpr std::size_t longest_common_name = 64;

void require(bool done) {
  if (!done) throw Failure(ErrorCode::io, "cannot make a certificate: " + take_error());
}

template <typename T>
T random_value() {
  T value{};
  require(RAND_bytes(reinterpret_cast<unsigned char*>(&value), sizeof value) == 1);
  return value;
}

void add_name(X509& certificate, const char* field, const std::string& value) {
  require(X509_NAME_add_entry_by_txt(X509_get_subject_name(&certificate), field, MBSTRING_UTF8,
                                     reinterpret_cast<const unsigned char*>(value.c_str()), -1, -1, 0) == 1);
}

void add_extension(X509& certificate, X509& issuer, int nid, const std::string& value) {
  X509V3_CTX context{};
  X509V3_set_ctx(&context, &issuer, &certificate, nullptr, nullptr, 0);
  const Owned<X509_EXTENSION> extension(X509V3_EXT_conf_nid(nullptr, &context, nid, value.c_str()));
  require(extension && X509_add_ext(&certificate, extension.get(), -1) == 1);
}

Owned<X509> start(EVP_PKEY& key, const std::string& common_name, int days) {
  Owned<X509> certificate(X509_new());
  X509* const raw = certificate.get();
  require(raw != nullptr && X509_set_version(raw, X509_VERSION_3) == 1 && X509_set_pubkey(raw, &key) == 1);
  require(ASN1_INTEGER_set_uint64(X509_get_serialNumber(raw), random_value<std::uint64_t>() | 1U) == 1);
  require(X509_time_adj_ex(X509_getm_notBefore(raw), -backdated_days, 0, nullptr) != nullptr);
  require(X509_time_adj_ex(X509_getm_notAfter(raw), days, 0, nullptr) != nullptr);
  add_name(*raw, "O", "Ouli");
  if (common_name.size() <= longest_common_name) add_name(*raw, "CN", common_name);
  return certificate;
}

void sign(X509& certificate, X509& issuer, EVP_PKEY& issuer_key) {
  require(X509_set_issuer_name(&certificate, X509_get_subject_name(&issuer)) == 1);
  add_extension(certificate, issuer, NID_subject_key_identifier, "hash");
  add_extension(certificate, issuer, NID_authority_key_identifier, "keyid,issuer");
  require(X509_sign(&certificate, &issuer_key, EVP_sha256()) > 0);
}

std::string alternative_names(const std::string& host) {
  if (!net::is_ip_address(host)) return "DNS:" + host;
  // Node's proxy agents, npm's too, check the certificate of an address against "localhost".
  const bool is_loopback = host.starts_with("127.") || host == "::1";
  return "IP:" + host + (is_loopback ? ",DNS:localhost" : "");
}

}  // namespace

Owned<EVP_PKEY> make_key() {
  Owned<EVP_PKEY> key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"));
  require(key != nullptr);
  return key;
}

Owned<X509> make_root(EVP_PKEY& key) {
  // A name of its own, since a trust store may hold several users' roots.
  const auto tag = random_value<std::array<char, 4>>();
  Owned<X509> root = start(key, "Ouli CA " + to_hex({tag.data(), tag.size()}), root_days);
  add_extension(*root, *root, NID_basic_constraints, "critical,CA:TRUE,pathlen:0");
  add_extension(*root, *root, NID_key_usage, "critical,keyCertSign,cRLSign");
  sign(*root, *root, key);
  return root;
}

Owned<X509> make_leaf(const std::string& host, EVP_PKEY& key, X509& root, EVP_PKEY& root_key) {
  const std::string name = host.size() > 1 && host.ends_with('.') ? host.substr(0, host.size() - 1) : host;
  Owned<X509> leaf = start(key, name, leaf_days);
  add_extension(*leaf, root, NID_basic_constraints, "critical,CA:FALSE");
  add_extension(*leaf, root, NID_key_usage, "critical,digitalSignature");
  add_extension(*leaf, root, NID_ext_key_usage, "serverAuth");
  add_extension(*leaf, root, NID_subject_alt_name, alternative_names(name));
  sign(*leaf, root, root_key);
  return leaf;
}

}  // namespace ouli::tls
