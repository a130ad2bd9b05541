#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

struct evp_md_ctx_st;

namespace ouli {

/// What APIs take checksums with, named as their headers name them but for hyphens.
inline constexpr std::array<std::string_view, 7> hash_algorithms = {"md5",   "sha1",   "sha256", "sha512",
                                                                    "crc32", "crc32c", "crc64"};

/// A running sum under one of hash_algorithms.
class Hash {
 public:
  explicit Hash(std::string_view algorithm);

  Hash& add(std::string_view bytes);
  /// The sum so far, in each way that APIs write it. The list has the same order for any bytes.
  std::vector<std::string> spellings() const;

 private:
  struct FreeContext {
    void operator()(evp_md_ctx_st* context) const;
  };

  std::string_view algorithm_;
  std::unique_ptr<evp_md_ctx_st, FreeContext> context_;
  std::uint64_t crc_ = 0;
};

}  // namespace ouli
