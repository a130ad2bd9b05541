#include "src/clients/trust.hpp"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/sha.h>
#include <openssl/x509.h>

#include <array>
#include <memory>
#include <optional>

#include "proxy/base/text.hpp"

namespace ouli {
namespace {

constexpr std::string_view begin_marker = "-----BEGIN CERTIFICATE-----";
constexpr std::string_view end_marker = "-----END CERTIFICATE-----";

void append_big_endian(std::string& out, std::uint64_t number, int bytes) {
  for (int shift = 8 * (bytes - 1); shift >= 0; shift -= 8) out += static_cast<char>(number >> shift);
}

void append_counted(std::string& out, std::string_view bytes, int length_bytes) {
  append_big_endian(out, bytes.size(), length_bytes);
  out += bytes;
}

/// JKS ends in SHA-1 over the password in UTF-16, a fixed phrase and the store.
std::string java_store_digest(std::string_view store, std::string_view password) {
  std::string input;
  for (const char c : password) append_big_endian(input, static_cast<unsigned char>(c), 2);
  input.append("Mighty Aphrodite").append(store);
  std::array<unsigned char, SHA_DIGEST_LENGTH> digest{};
  SHA1(reinterpret_cast<const unsigned char*>(input.data()), input.size(), digest.data());
  return {digest.begin(), digest.end()};
}

std::string with_markers(const std::string& body) {
  return std::string(begin_marker).append("\n").append(body).append("\n").append(end_marker).append("\n");
}

std::optional<std::string> der_of(std::string body) {
  std::erase_if(body, [](char c) { return c <= ' '; });
  return from_base64(body);
}

/// Steps over what precedes the subject, since d2i_X509 would spend far longer on the key.
std::optional<unsigned long> subject_hash(std::string_view der) {
  constexpr int enclosing_sequences = 2;
  constexpr int fields_before_subject = 4;  // serial number, algorithm, issuer and validity
  constexpr int malformed = 0x80;
  const auto* at = reinterpret_cast<const unsigned char*>(der.data());
  const unsigned char* const end = at + der.size();
  for (int step = 0; step < enclosing_sequences + fields_before_subject;) {
    long length = 0;
    int tag = 0;
    int tag_class = 0;
    if ((ASN1_get_object(&at, &length, &tag, &tag_class, end - at) & malformed) != 0) return std::nullopt;
    if (step >= enclosing_sequences) at += length;
    // The version is optional.
    if (tag_class != V_ASN1_CONTEXT_SPECIFIC) ++step;
  }
  const std::unique_ptr<X509_NAME, void (*)(X509_NAME*)> subject(d2i_X509_NAME(nullptr, &at, end - at), X509_NAME_free);
  if (!subject) return std::nullopt;
  return X509_NAME_hash_ex(subject.get(), nullptr, nullptr, nullptr);
}

}  // namespace

void Certificates::add(std::string_view pem) {
  for (std::size_t begin = 0; (begin = pem.find(begin_marker)) != std::string_view::npos;) {
    pem.remove_prefix(begin + begin_marker.size());
    const std::size_t end = pem.find(end_marker);
    if (end == std::string_view::npos) return;
    bodies_.emplace(trim(pem.substr(0, end)));
    pem.remove_prefix(end);
  }
}

std::string Certificates::pem() const {
  std::string text;
  for (const std::string& body : bodies_) text += with_markers(body);
  return text;
}

FolderContent Certificates::hashed_folder() const {
  FolderContent files;
  std::map<unsigned long, unsigned> namesakes;
  for (const std::string& body : bodies_) {
    const auto hash = subject_hash(der_of(body).value_or(""));
    if (hash) files[fmt::format("{:08x}.{}", *hash, namesakes[*hash]++)] = with_markers(body);
  }
  ERR_clear_error();
  return files;
}

// OpenSSL 3.0 cannot mark a PKCS #12 entry as trusted for Java, and keytool takes a third of a second for each entry.
std::string Certificates::java_store(std::string_view password) const {
  constexpr std::uint32_t magic = 0xFEEDFEED;
  constexpr std::uint32_t version = 2;
  constexpr std::uint32_t trusted_certificate = 2;

  std::string entries;
  std::uint32_t count = 0;
  for (const std::string& body : bodies_) {
    const auto der = der_of(body);
    if (!der) continue;
    append_big_endian(entries, trusted_certificate, 4);
    append_counted(entries, "root-" + std::to_string(++count), 2);
    append_big_endian(entries, 0, 8);  // the time of creation
    append_counted(entries, "X.509", 2);
    append_counted(entries, *der, 4);
  }
  std::string store;
  for (const std::uint32_t field : {magic, version, count}) append_big_endian(store, field, 4);
  store += entries;
  return store + java_store_digest(store, password);
}

}  // namespace ouli
