#include "proxy/base/hashes.hpp"

#include <openssl/evp.h>
#include <zlib.h>

#include <boost/crc.hpp>

#include "proxy/base/text.hpp"
#include "storage/common/sha256.hpp"
#include "storage/format/checksum.hpp"

namespace ouli {
namespace {

/// CRC-64/NVME, which S3 and Azure Storage use, continued from `crc`. Boost wants the remainder unreflected.
std::uint64_t crc64(std::uint64_t crc, std::string_view bytes) {
  const auto reflected = [](std::uint64_t word) {
    std::uint64_t mirror = 0;
    for (int bit = 0; bit < 64; ++bit) mirror = mirror << 1 | (word >> bit & 1);
    return mirror;
  };
  boost::crc_optimal<64, 0xAD93D23594C93659, 0, ~0ULL, true, true> sum(reflected(~crc));
  sum.process_bytes(bytes.data(), bytes.size());
  return sum.checksum();
}

std::string big_endian(std::uint64_t value, int bytes) {
  std::string text;
  while (bytes-- > 0) text += static_cast<char>(value >> (8 * bytes));
  return text;
}

}  // namespace

void Hash::FreeContext::operator()(EVP_MD_CTX* context) const { EVP_MD_CTX_free(context); }

Hash::Hash(std::string_view algorithm) : algorithm_(algorithm) {
  if (algorithm.starts_with("crc")) return;
  context_.reset(EVP_MD_CTX_new());
  // Where OpenSSL lacks the algorithm, there are no spellings.
  if (EVP_DigestInit_ex(context_.get(), EVP_get_digestbyname(std::string(algorithm).c_str()), nullptr) != 1) {
    context_.reset();
  }
}

Hash& Hash::add(std::string_view bytes) {
  if (bytes.empty()) return *this;
  if (context_) {
    EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size());
  } else if (algorithm_ == "crc32c") {
    crc_ = storage::crc32c(bytes, static_cast<std::uint32_t>(crc_));
  } else if (algorithm_ == "crc32") {
    crc_ = crc32_z(crc_, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
  } else if (algorithm_ == "crc64") {
    crc_ = crc64(crc_, bytes);
  }
  return *this;
}

std::vector<std::string> Hash::spellings() const {
  if (algorithm_.starts_with("crc")) {
    const std::string sum = big_endian(crc_, algorithm_ == "crc64" ? 8 : 4);
    // Azure writes the low byte first.
    return {to_base64(sum), to_hex(sum), std::to_string(crc_), to_base64(std::string(sum.rbegin(), sum.rend()))};
  }
  if (!context_) return {};
  const std::unique_ptr<EVP_MD_CTX, FreeContext> copy(EVP_MD_CTX_new());
  std::string sum(EVP_MAX_MD_SIZE, '\0');
  unsigned size = 0;
  EVP_MD_CTX_copy_ex(copy.get(), context_.get());
  EVP_DigestFinal_ex(copy.get(), reinterpret_cast<unsigned char*>(sum.data()), &size);
  sum.resize(size);
  return {to_base64(sum), to_hex(sum), to_upper(to_hex(sum)), to_base64url(sum)};
}

}  // namespace ouli
