#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "storage/common/options.hpp"
#include "storage/format/frame.hpp"
#include "storage/format/header.hpp"

namespace ouli::storage {

/// AES-256-GCM under a key of one take's own. Its const members are thread-safe.
class Cipher {
 public:
  static constexpr std::size_t nonce_size = 12;
  static constexpr std::size_t tag_size = 16;
  static constexpr std::size_t overhead = nonce_size + tag_size;

  static Salt new_salt();
  Cipher(const Key& key, const Salt& salt);

  /// Tells a wrong key from damage.
  std::uint32_t key_check() const { return key_check_; }
  /// A hash that only the key's holder can compute.
  Digest keyed(const Digest& digest) const;

  /// Appends nonce, ciphertext and tag. They open only with the same `address` and `label`.
  void encrypt(std::string& out, Address address, std::string_view label, std::string_view plain);
  std::optional<std::string> decrypt(Address address, std::string_view label, std::string_view stored) const;

 private:
  Key data_key_;
  Key hash_key_;
  std::uint32_t key_check_;
  /// Counts up from a random start: two writers may extend copies of one file, so an address is not unique enough.
  std::array<std::uint8_t, nonce_size> nonce_{};
};

}  // namespace ouli::storage
