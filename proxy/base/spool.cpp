#include "proxy/base/spool.hpp"

#include <fcntl.h>
#include <openssl/evp.h>
#include <openssl/rand.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <string>
#include <system_error>

#include "storage/common/failure.hpp"

namespace ouli {
namespace {

constexpr std::size_t block_bytes = 1 << 20;

/// An unlinked file of encrypted blocks, all of one size.
class BlockFile {
 public:
  BlockFile() {
    if (!cipher_ || RAND_bytes(key_.data(), static_cast<int>(key_.size())) != 1) fail("make a key for", EIO);
    std::string name = folder_ + "/ouli-XXXXXX";
    descriptor_ = mkostemp(name.data(), O_CLOEXEC);
    if (descriptor_ < 0) fail("create", errno);
    unlink(name.c_str());
  }
  BlockFile(const BlockFile&) = delete;
  BlockFile& operator=(const BlockFile&) = delete;
  ~BlockFile() { close(descriptor_); }

  std::uint64_t blocks() const { return blocks_; }

  /// Leaves `block` encrypted.
  void append(std::string& block) {
    apply_cipher(blocks_, block);
    transfer(pwrite, "write", blocks_, block);
    ++blocks_;
  }

  void read(std::uint64_t number, std::string& block) {
    block.resize(block_bytes);
    transfer(pread, "read", number, block);
    apply_cipher(number, block);
  }

 private:
  static std::string temporary_folder() {
    const char* folder = std::getenv("TMPDIR");
    return folder != nullptr && *folder != '\0' ? folder : "/tmp";
  }

  [[noreturn]] void fail(const std::string& action, int error) const {
    throw Failure(ErrorCode::io, "cannot " + action + " a temporary file in " + folder_ + ": " +
                                     std::generic_category().message(error) +
                                     "; set TMPDIR to a writable folder with room for the body");
  }

  template <typename Call>
  void transfer(Call call, const char* action, std::uint64_t number, std::string& block) const {
    for (std::size_t done = 0; done < block.size();) {
      const ssize_t count =
          call(descriptor_, &block[done], block.size() - done, static_cast<off_t>(number * block_bytes + done));
      if (count < 0 && errno == EINTR) continue;
      if (count <= 0) fail(action, count < 0 ? errno : EIO);
      done += static_cast<std::size_t>(count);
    }
  }

  /// Counter mode is its own inverse. The block's number is the nonce.
  void apply_cipher(std::uint64_t number, std::string& block) {
    std::array<unsigned char, 16> counter{};
    std::memcpy(counter.data(), &number, sizeof number);
    auto* bytes = reinterpret_cast<unsigned char*>(block.data());
    int size = 0;
    if (EVP_EncryptInit_ex(cipher_.get(), EVP_aes_256_ctr(), nullptr, key_.data(), counter.data()) != 1 ||
        EVP_EncryptUpdate(cipher_.get(), bytes, &size, bytes, static_cast<int>(block.size())) != 1) {
      fail("encrypt", EIO);
    }
  }

  std::string folder_ = temporary_folder();
  std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> cipher_{EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free};
  std::array<unsigned char, 32> key_{};
  int descriptor_ = -1;
  std::uint64_t blocks_ = 0;
};

/// Stands before each chunk's data. Only this process reads it back.
struct ChunkHeader {
  std::uint64_t size;
  std::uint64_t offset_ns;
  Direction direction;
  Opcode opcode;
};

}  // namespace

/// One run of bytes: the whole blocks in `file`, then `tail`.
struct Spool::State {
  std::optional<BlockFile> file;
  std::string tail;
  std::uint64_t data_bytes = 0;

  std::uint64_t position = 0;
  std::optional<std::uint64_t> loaded_number;
  std::string loaded;
  std::string joined;

  std::uint64_t filed_bytes() const { return file ? file->blocks() * block_bytes : 0; }

  void append(std::string_view bytes) {
    while (!bytes.empty()) {
      if (tail.size() == block_bytes) {
        if (!file) file.emplace();
        file->append(tail);
        tail.clear();
      }
      const std::string_view part = bytes.substr(0, block_bytes - tail.size());
      tail += part;
      bytes.remove_prefix(part.size());
    }
  }

  /// Stops at the end of a block.
  std::string_view read_some(std::size_t size) {
    const std::uint64_t number = position / block_bytes;
    const bool filed = position < filed_bytes();
    if (filed && loaded_number != number) {
      file->read(number, loaded);
      loaded_number = number;
    }
    const std::string_view part = std::string_view(filed ? loaded : tail).substr(position % block_bytes, size);
    position += part.size();
    return part;
  }

  std::string_view read(std::size_t size) {
    const std::string_view first = read_some(size);
    if (first.size() == size) return first;
    joined = first;
    while (joined.size() < size) joined += read_some(size - joined.size());
    return joined;
  }
};

Spool::Spool() = default;
Spool::Spool(Spool&&) noexcept = default;
Spool& Spool::operator=(Spool&&) noexcept = default;
Spool::~Spool() = default;

void Spool::add(const ChunkView& chunk) {
  // Made on first use, so that a spool which stays empty costs nothing.
  if (!state_) state_ = std::make_unique<State>();
  const ChunkHeader header{chunk.data.size(), chunk.offset_ns, chunk.direction, chunk.opcode};
  state_->append({reinterpret_cast<const char*>(&header), sizeof header});
  state_->append(chunk.data);
  state_->data_bytes += chunk.data.size();
}

std::optional<ChunkView> Spool::next() {
  if (!state_ || state_->position == end()) return std::nullopt;
  ChunkHeader header{};
  std::memcpy(&header, state_->read(sizeof header).data(), sizeof header);
  return ChunkView{header.direction, header.opcode, header.offset_ns, state_->read(header.size)};
}

void Spool::rewind(std::uint64_t position) {
  if (state_) state_->position = position;
}

std::uint64_t Spool::end() const { return state_ ? state_->filed_bytes() + state_->tail.size() : 0; }

std::uint64_t Spool::bytes() const { return state_ ? state_->data_bytes : 0; }

}  // namespace ouli
