#include "storage/common/sha256.hpp"

// OpenSSL 3.0's EVP interface allocates for every digest; this one runs the same assembly without that.
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/sha.h>

namespace ouli {
namespace {

SHA256_CTX* context_in(std::array<std::uint8_t, 112>& state) {
  static_assert(sizeof(SHA256_CTX) <= sizeof state);
  return reinterpret_cast<SHA256_CTX*>(state.data());
}

}  // namespace

Sha256::Sha256() { SHA256_Init(context_in(state_)); }

Sha256& Sha256::add(std::string_view bytes) {
  SHA256_Update(context_in(state_), bytes.data(), bytes.size());
  return *this;
}

Sha256& Sha256::add_field(std::string_view bytes) {
  std::array<char, 10> varint{};
  std::size_t used = 0;
  std::size_t rest = bytes.size();
  for (; rest >= 0x80; rest >>= 7) varint[used++] = static_cast<char>(rest | 0x80);
  varint[used++] = static_cast<char>(rest);
  return add({varint.data(), used}).add(bytes);
}

Digest Sha256::finish() {
  Digest digest;
  SHA256_Final(digest.data(), context_in(state_));
  return digest;
}

std::string to_hex(std::string_view bytes) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string hex;
  hex.reserve(bytes.size() * 2);
  for (const unsigned char byte : bytes) {
    hex += digits[byte >> 4];
    hex += digits[byte & 15];
  }
  return hex;
}

Digest chain_hash(const Digest& fingerprint, const Digest& previous) {
  return Sha256().add(bytes_of(fingerprint)).add(bytes_of(previous)).finish();
}

}  // namespace ouli
