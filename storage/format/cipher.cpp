#include "storage/format/cipher.hpp"

#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>

#include <memory>

#include "storage/common/failure.hpp"
#include "storage/format/bytes.hpp"

namespace ouli::storage {
namespace {

void require(bool succeeded) {
  if (!succeeded) throw Failure(ErrorCode::key, "OpenSSL cannot run AES-256-GCM; check its configuration");
}

const unsigned char* raw(std::string_view bytes) { return reinterpret_cast<const unsigned char*>(bytes.data()); }

Digest hmac(const Key& key, std::string_view message) {
  Digest digest{};
  require(HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()), raw(message), message.size(), digest.data(),
               nullptr) != nullptr);
  return digest;
}

Key derive(const Key& key, std::string purpose, const Salt& salt) { return hmac(key, purpose.append(as_text(salt))); }

/// One message through this thread's context.
class Gcm {
 public:
  Gcm(bool encrypting, const Key& key, std::string_view nonce, Address address, std::string_view label) {
    require(EVP_CipherInit_ex(context_, nullptr, nullptr, key.data(), raw(nonce), encrypting ? 1 : 0) == 1);
    std::array<char, 8> place{};
    store<8>(place.data(), address);
    update({place.data(), place.size()}, nullptr);
    update(label, nullptr);
  }

  /// Without `out`, only authenticates.
  void update(std::string_view in, char* out) {
    constexpr std::size_t step = 1 << 30;
    for (std::size_t done = 0; done < in.size(); done += step) {
      const std::string_view piece = in.substr(done, step);
      int written = 0;
      auto* target = out == nullptr ? nullptr : reinterpret_cast<unsigned char*>(out + done);
      require(EVP_CipherUpdate(context_, target, &written, raw(piece), static_cast<int>(piece.size())) == 1);
    }
  }

  bool finish() {
    std::array<unsigned char, EVP_MAX_BLOCK_LENGTH> unused{};
    int written = 0;
    return EVP_CipherFinal_ex(context_, unused.data(), &written) == 1;
  }

  void transfer_tag(int direction, char* tag) {
    require(EVP_CIPHER_CTX_ctrl(context_, direction, Cipher::tag_size, tag) == 1);
  }

 private:
  static EVP_CIPHER_CTX* thread_context() {
    thread_local std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> context(nullptr, EVP_CIPHER_CTX_free);
    if (!context) {
      context.reset(EVP_CIPHER_CTX_new());
      require(context && EVP_CipherInit_ex(context.get(), EVP_aes_256_gcm(), nullptr, nullptr, nullptr, 1) == 1);
    }
    return context.get();
  }

  EVP_CIPHER_CTX* context_ = thread_context();
};

}  // namespace

Salt Cipher::new_salt() {
  Salt salt{};
  require(RAND_bytes(salt.data(), static_cast<int>(salt.size())) == 1);
  return salt;
}

Cipher::Cipher(const Key& key, const Salt& salt)
    : data_key_(derive(key, "ouli data", salt)),
      hash_key_(derive(key, "ouli hash", salt)),
      key_check_(load<4>(as_text(derive(key, "ouli check", salt)).data())) {
  require(RAND_bytes(nonce_.data(), nonce_size) == 1);
}

Digest Cipher::keyed(const Digest& digest) const { return hmac(hash_key_, as_text(digest)); }

void Cipher::encrypt(std::string& out, Address address, std::string_view label, std::string_view plain) {
  for (std::uint8_t& digit : nonce_) {
    if (++digit != 0) break;
  }
  Gcm gcm(true, data_key_, as_text(nonce_), address, label);
  out += as_text(nonce_);
  const std::size_t start = out.size();
  out.resize(start + plain.size() + tag_size);
  gcm.update(plain, &out[start]);
  require(gcm.finish());
  gcm.transfer_tag(EVP_CTRL_GCM_GET_TAG, &out[start + plain.size()]);
}

std::optional<std::string> Cipher::decrypt(Address address, std::string_view label, std::string_view stored) const {
  if (stored.size() < overhead) return std::nullopt;
  Gcm gcm(false, data_key_, stored.substr(0, nonce_size), address, label);
  std::string plain(stored.size() - overhead, '\0');
  gcm.update(stored.substr(nonce_size, plain.size()), plain.data());
  std::array<char, tag_size> tag{};
  stored.copy(tag.data(), tag_size, stored.size() - tag_size);
  gcm.transfer_tag(EVP_CTRL_GCM_SET_TAG, tag.data());
  if (!gcm.finish()) return std::nullopt;
  return plain;
}

}  // namespace ouli::storage
