#include "proxy/redact/checksums.hpp"

#include <openssl/evp.h>
#include <zlib.h>

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "storage/common/sha256.hpp"
#include "storage/format/checksum.hpp"

namespace ouli::redact {
namespace {

constexpr std::string_view algorithms[] = {"md5", "sha1", "sha256", "sha512", "crc32", "crc32c"};

bool is_checksum(std::string_view name) {
  constexpr std::string_view names[] = {"content-md5",           "digest",
                                        "content-digest",        "repr-digest",
                                        "x-amz-crc32",           "x-goog-hash",
                                        "x-amz-content-sha256",  "x-ms-content-crc64",
                                        "x-ms-blob-content-md5", "docker-content-digest"};
  if (iequals(name, "x-amz-checksum-type") || iequals(name, "x-amz-checksum-mode")) return false;
  return istarts_with(name, "x-amz-checksum-") || istarts_with(name, "x-checksum-") ||
         std::any_of(std::begin(names), std::end(names), [&](std::string_view known) { return iequals(name, known); });
}

/// S3's ETag is an MD5 of the body, and some SDKs check it.
bool is_s3_etag(const Header& header, const Headers& all) {
  return iequals(header.name, "etag") && find_header(all, "x-amz-request-id");
}

class Hash {
 public:
  explicit Hash(std::string_view algorithm) : algorithm_(algorithm) {
    if (algorithm.starts_with("crc")) return;
    context_.reset(EVP_MD_CTX_new());
    // Where OpenSSL lacks the algorithm, the sum comes out wrong and the header is removed.
    if (EVP_DigestInit_ex(context_.get(), EVP_get_digestbyname(std::string(algorithm).c_str()), nullptr) != 1) {
      context_.reset();
    }
  }

  void add(std::string_view bytes) {
    if (context_) {
      EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size());
    } else if (algorithm_ == "crc32c") {
      crc_ = storage::crc32c(bytes, crc_);
    } else if (!bytes.empty()) {
      crc_ = static_cast<std::uint32_t>(crc32_z(crc_, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
    }
  }

  /// In base64, in hex and, for a CRC, in decimal.
  std::vector<std::string> spellings() const {
    if (!context_) {
      const std::string sum{static_cast<char>(crc_ >> 24), static_cast<char>(crc_ >> 16), static_cast<char>(crc_ >> 8),
                            static_cast<char>(crc_)};
      return {to_base64(sum), to_hex(sum), std::to_string(crc_)};
    }
    const Context copy(EVP_MD_CTX_new());
    std::string sum(EVP_MAX_MD_SIZE, '\0');
    unsigned size = 0;
    EVP_MD_CTX_copy_ex(copy.get(), context_.get());
    EVP_DigestFinal_ex(copy.get(), reinterpret_cast<unsigned char*>(sum.data()), &size);
    sum.resize(size);
    return {to_base64(sum), to_hex(sum)};
  }

 private:
  struct Free {
    void operator()(EVP_MD_CTX* context) const { EVP_MD_CTX_free(context); }
  };
  using Context = std::unique_ptr<EVP_MD_CTX, Free>;

  std::string_view algorithm_;
  Context context_;
  std::uint32_t crc_ = 0;
};

}  // namespace

struct Checksums::Pair {
  Hash original;
  Hash clean;

  /// Whether the item held the original's sum.
  bool mend(std::string& item) const {
    const std::vector<std::string> before = original.spellings();
    for (std::size_t i = 0; i < before.size(); ++i) {
      const std::size_t at = item.find(before[i]);
      if (at == std::string::npos) continue;
      item.replace(at, before[i].size(), clean.spellings()[i]);
      return true;
    }
    return false;
  }
};

Checksums::Checksums() = default;
Checksums::~Checksums() = default;

void Checksums::follow(const Headers& head) {
  std::string named;
  for (const Header& header : head) {
    if (is_checksum(header.name)) named += to_lower(header.name + ' ' + header.value + ' ');
    if (is_s3_etag(header, head)) named += "md5 ";
  }
  std::erase(named, '-');
  for (const std::string_view algorithm : algorithms) {
    if (named.find(algorithm) != std::string::npos) pairs_.push_back({Hash(algorithm), Hash(algorithm)});
  }
}

void Checksums::add_original(std::string_view bytes) {
  for (Pair& pair : pairs_) pair.original.add(bytes);
}

void Checksums::add_clean(std::string_view bytes) {
  for (Pair& pair : pairs_) pair.clean.add(bytes);
}

void Checksums::mend(Headers& fields) const {
  const auto mend_item = [&](std::string& item) {
    return std::any_of(pairs_.begin(), pairs_.end(), [&](const Pair& pair) { return pair.mend(item); });
  };
  for (Header& field : fields) {
    if (is_s3_etag(field, fields)) mend_item(field.value);
    if (!is_checksum(field.name)) continue;
    std::string mended;
    for (const std::string_view listed : split_list(field.value)) {
      if (std::string item(listed); mend_item(item)) mended.append(mended.empty() ? "" : ", ").append(item);
    }
    field.value = std::move(mended);
  }
  std::erase_if(fields, [](const Header& field) { return field.value.empty() && is_checksum(field.name); });
}

}  // namespace ouli::redact
