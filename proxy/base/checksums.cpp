#include "proxy/base/checksums.hpp"

#include <algorithm>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/hashes.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"

namespace ouli {
namespace {

/// The algorithm by which this ETag may be a sum of the body, as S3's is; some SDKs check it.
std::string_view etag_algorithm(const Header& header) {
  if (!iequals(header.name, "etag") || header.value.size() < 32) return {};
  const std::size_t begin = header.value.find_last_of("\":", header.value.size() - 2) + 1;
  const std::size_t length = hex_digits.run_end(header.value, begin) - begin;
  return length == 32 ? "md5" : length == 40 ? "sha1" : length == 64 ? "sha256" : "";
}

}  // namespace

bool is_checksum_header(std::string_view name) {
  static constexpr std::string_view names[] = {"content-md5",           "digest",
                                               "content-digest",        "repr-digest",
                                               "x-amz-crc32",           "x-goog-hash",
                                               "x-amz-content-sha256",  "x-ms-content-crc64",
                                               "x-ms-blob-content-md5", "docker-content-digest"};
  // Most names end here.
  if (!istarts_with(name, "x-") && !iends_with(name, "digest") && !iends_with(name, "md5")) return false;
  if (iends_with(name, "-type") || iends_with(name, "-mode") || iends_with(name, "-algorithm")) return false;
  return istarts_with(name, "x-amz-checksum-") || istarts_with(name, "x-checksum-") ||
         std::any_of(std::begin(names), std::end(names), [&](std::string_view known) { return iequals(name, known); });
}

struct Checksums::Pair {
  Hash original;
  Hash changed;

  /// Whether the item held the original's sum.
  bool mend(std::string& item) const {
    const std::vector<std::string> before = original.spellings();
    for (std::size_t i = 0; i < before.size(); ++i) {
      const std::size_t at = item.find(before[i]);
      if (at == std::string::npos) continue;
      item.replace(at, before[i].size(), changed.spellings()[i]);
      return true;
    }
    return false;
  }
};

Checksums::Checksums() = default;
Checksums::~Checksums() = default;

bool Checksums::follow(const Headers& head) {
  std::string named;
  for (const Header& header : head) {
    if (is_checksum_header(header.name)) named += to_lower(header.name + ' ' + header.value + ' ');
    named.append(etag_algorithm(header));
  }
  if (named.empty()) return false;
  std::erase(named, '-');
  for (const std::string_view algorithm : hash_algorithms) {
    if (named.find(algorithm) != std::string::npos) pairs_.push_back({Hash(algorithm), Hash(algorithm)});
  }
  return !pairs_.empty();
}

void Checksums::add_original(std::string_view bytes) {
  for (Pair& pair : pairs_) pair.original.add(bytes);
}

void Checksums::add_changed(std::string_view bytes) {
  for (Pair& pair : pairs_) pair.changed.add(bytes);
}

void Checksums::mend(Headers& fields) const {
  const auto mend_item = [&](std::string& item) {
    return std::any_of(pairs_.begin(), pairs_.end(), [&](const Pair& pair) { return pair.mend(item); });
  };
  for (Header& field : fields) {
    if (!etag_algorithm(field).empty()) mend_item(field.value);
    if (!is_checksum_header(field.name)) continue;
    std::string mended;
    for (const std::string_view listed : split_list(field.value)) {
      if (std::string item(listed); mend_item(item)) mended.append(mended.empty() ? "" : ", ").append(item);
    }
    field.value = std::move(mended);
  }
  std::erase_if(fields, [](const Header& field) { return field.value.empty() && is_checksum_header(field.name); });
}

}  // namespace ouli
