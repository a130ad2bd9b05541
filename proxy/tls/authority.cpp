#include "proxy/tls/authority.hpp"

#include <fcntl.h>
#include <openssl/pem.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <unordered_map>

#include "proxy/tls/certificates.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/mutex.hpp"

namespace ouli::tls {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t most_cached_leaves = 4096;

[[noreturn]] void fail(const std::string& action, const fs::path& path, const std::string& cause) {
  throw Failure(ErrorCode::io, "cannot " + action + " " + path.string() + ": " + cause +
                                   "; --ca-dir chooses the folder of the certificate authority");
}

class AuthorityFile {
 public:
  AuthorityFile(const fs::path& path, int flags, mode_t mode = 0)
      : descriptor_(open(path.c_str(), flags | O_CLOEXEC, mode)) {
    if (descriptor_ < 0) fail("open", path, std::strerror(errno));
  }
  AuthorityFile(const AuthorityFile&) = delete;
  AuthorityFile& operator=(const AuthorityFile&) = delete;
  ~AuthorityFile() { close(descriptor_); }
  int descriptor() const { return descriptor_; }

 private:
  int descriptor_;
};

template <typename Write>
std::string pem_text(Write write) {
  const Owned<BIO> memory(BIO_new(BIO_s_mem()));
  if (!memory || write(memory.get()) != 1) throw Failure(ErrorCode::io, "cannot encode the CA: " + take_error());
  char* bytes = nullptr;
  const auto size = static_cast<std::size_t>(BIO_get_mem_data(memory.get(), &bytes));
  return {bytes, size};
}

std::string pem_of(X509& certificate) {
  return pem_text([&](BIO* out) { return PEM_write_bio_X509(out, &certificate); });
}

void write_whole(const fs::path& path, const std::string& text, mode_t mode) {
  const fs::path partial = path.string() + ".new";
  unlink(partial.c_str());
  const AuthorityFile file(partial, O_WRONLY | O_CREAT | O_EXCL, mode);
  errno = ENOSPC;
  const bool written = fchmod(file.descriptor(), mode) == 0 &&
                       write(file.descriptor(), text.data(), text.size()) == static_cast<ssize_t>(text.size()) &&
                       fsync(file.descriptor()) == 0 && rename(partial.c_str(), path.c_str()) == 0;
  if (!written) fail("write", path, std::strerror(errno));
}

// The certificate comes last, so whoever sees it finds its key.
void create(const fs::path& dir, const fs::path& certificate_file, const fs::path& key_file) {
  std::error_code error;
  fs::create_directories(dir, error);
  if (error) fail("create", dir, error.message());
  const AuthorityFile lock(dir, O_RDONLY | O_DIRECTORY);
  while (flock(lock.descriptor(), LOCK_EX) != 0) {
    if (errno != EINTR) fail("lock", dir, std::strerror(errno));
  }
  if (fs::exists(certificate_file, error)) return;

  const Owned<EVP_PKEY> key = make_key();
  const auto write_key = [&](BIO* out) {
    return PEM_write_bio_PrivateKey(out, key.get(), nullptr, nullptr, 0, nullptr, nullptr);
  };
  write_whole(key_file, pem_text(write_key), 0600);
  write_whole(certificate_file, pem_of(*make_root(*key)), 0644);
}

template <typename T>
Owned<T> read_pem(const fs::path& path, T* (*read)(BIO*, T**, pem_password_cb*, void*)) {
  const AuthorityFile file(path, O_RDONLY);
  const Owned<BIO> source(BIO_new_fd(file.descriptor(), BIO_NOCLOSE));
  // Without it, each byte is a system call.
  const Owned<BIO> buffer(BIO_new(BIO_f_buffer()));
  Owned<T> found(read(BIO_push(buffer.get(), source.get()), nullptr, no_passphrase, nullptr));
  if (!found) fail("read", path, "it is not what its name says, in PEM form (" + take_error() + ")");
  return found;
}

}  // namespace

struct Authority::State {
  std::string certificate_pem;
  Owned<X509> root;
  Owned<EVP_PKEY> root_key;

  Mutex mutex;
  Owned<EVP_PKEY> leaf_key OULI_GUARDED_BY(mutex);
  std::unordered_map<std::string, Owned<X509>> leaves OULI_GUARDED_BY(mutex);
};

Authority::Authority(const fs::path& dir) : state_(std::make_unique<State>()) {
  State& state = *state_;
  const fs::path certificate_file = dir / "ca.pem";
  const fs::path key_file = dir / "ca-key.pem";
  if (std::error_code ignored; !fs::exists(certificate_file, ignored)) create(dir, certificate_file, key_file);

  state.root = read_pem(certificate_file, PEM_read_bio_X509);
  state.root_key = read_pem(key_file, PEM_read_bio_PrivateKey);
  if (X509_check_private_key(state.root.get(), state.root_key.get()) != 1) {
    ERR_clear_error();
    fail("use", key_file, "it is not the key of ca.pem; delete both to get a new pair");
  }
  if (X509_cmp_current_time(X509_get0_notAfter(state.root.get())) < 0) {
    fail("use", certificate_file, "it has expired; delete it to get a new one");
  }
  state.certificate_pem = pem_of(*state.root);
}

Authority::~Authority() = default;

const std::string& Authority::certificate_pem() const { return state_->certificate_pem; }

void Authority::certify(ssl_st* ssl, const std::string& host, Chain chain) {
  State& state = *state_;
  const MutexLock lock(state.mutex);
  if (!state.leaf_key) state.leaf_key = make_key();
  if (state.leaves.size() >= most_cached_leaves) state.leaves.clear();
  Owned<X509>& leaf = state.leaves[host];
  if (!leaf || X509_cmp_current_time(X509_get0_notAfter(leaf.get())) < 0) {
    leaf = make_leaf(host, *state.leaf_key, *state.root, *state.root_key);
  }
  if (SSL_use_certificate(ssl, leaf.get()) != 1 || SSL_use_PrivateKey(ssl, state.leaf_key.get()) != 1 ||
      (chain == Chain::with_root && SSL_add1_chain_cert(ssl, state.root.get()) != 1)) {
    throw Failure(ErrorCode::io, "cannot use the certificate for " + host + ": " + take_error());
  }
}

}  // namespace ouli::tls
