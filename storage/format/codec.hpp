#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "storage/common/options.hpp"
#include "storage/format/frame.hpp"

struct ZSTD_CDict_s;
struct ZSTD_DDict_s;

namespace ouli::storage {

/// A chunk up to this size is stored as it is.
constexpr std::size_t max_never_compressed = 1024;
constexpr std::size_t max_dictionary = 1 << 20;

/// Thread-safe.
class Compressor {
 public:
  /// `dense` spends time to save space. Only zstd uses a dictionary.
  Compressor(Codec codec, bool dense, std::string_view dictionary = {});

  Packing packing() const;
  /// Nothing where it does not pay.
  std::optional<std::string> compress(std::string_view data) const;

 private:
  std::size_t compress_into(std::string& out, std::string_view data) const;
  int zstd_level() const;

  Codec codec_;
  bool dense_;
  std::shared_ptr<ZSTD_CDict_s> dictionary_;
};

/// Thread-safe.
class Decompressor {
 public:
  explicit Decompressor(std::string_view dictionary = {});

  /// Nothing unless `stored` inflates to exactly `size` bytes, which parse_frame() has bounded.
  std::optional<std::string> inflate(Packing packing, std::string_view stored, std::size_t size) const;

 private:
  std::shared_ptr<ZSTD_DDict_s> dictionary_;
};

}  // namespace ouli::storage
