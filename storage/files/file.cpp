#include "storage/files/file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <system_error>

#include "storage/common/failure.hpp"
#include "storage/common/platform.hpp"

namespace ouli::storage {
namespace {

int flags_for(File::Access access) {
  switch (access) {
    case File::Access::read:
      return O_RDONLY | O_NONBLOCK;  // a named pipe must not hang the reader
    case File::Access::write:
      return O_WRONLY;
    case File::Access::create:
      return O_RDWR | O_CREAT | O_EXCL;
    case File::Access::folder:
      break;
  }
  return O_RDONLY | O_DIRECTORY;
}

int open_file(const char* path, int flags) { return open(path, flags | O_CLOEXEC, 0666); }

Stamp stamp_from(const struct stat& status) {
  return {status.st_dev, status.st_ino, static_cast<std::uint64_t>(status.st_size), status.st_mtim.tv_sec,
          status.st_mtim.tv_nsec};
}

std::string_view advice_for(int error) {
  switch (error) {
    case ENOSPC:
    case EDQUOT:
      return "; free some space and try again";
    case EFBIG:
      return "; raise the file size limit (ulimit -f)";
    case EACCES:
    case EROFS:
      return "; check the permissions of the file and its folder";
    case EMFILE:
      return "; raise the limit on open files (ulimit -n)";
    default:
      return "";
  }
}

}  // namespace

SystemCalls& system_calls() {
  static SystemCalls calls{::stat, open_file, ::pwritev, ::ftruncate, ::fdatasync, ::rename, ::unlink};
  return calls;
}

void fail_on(std::string_view action, const Path& path) {
  const int error = errno;
  std::string message = "cannot " + std::string(action) + " " + path.string() + ": ";
  message.append(std::generic_category().message(error)).append(advice_for(error));
  throw Failure(error == ENOENT ? ErrorCode::not_found : ErrorCode::io, message);
}

std::optional<Stamp> stamp_of(const Path& path) {
  struct stat status{};
  if (system_calls().stat(path.c_str(), &status) != 0) return std::nullopt;
  return stamp_from(status);
}

File::File(Path path, Access access)
    : path_(std::move(path)), descriptor_(system_calls().open(path_.c_str(), flags_for(access))) {
  if (descriptor_ < 0) fail_on(access == Access::create ? "create" : "open", path_);
}

File::~File() { close(descriptor_); }

Stamp File::stamp() const {
  struct stat status{};
  if (fstat(descriptor_, &status) != 0) fail_on("read", path_);
  if (!S_ISREG(status.st_mode)) {
    throw Failure(ErrorCode::io, path_.string() + " is not a regular file, so it cannot be a recording");
  }
  return stamp_from(status);
}

void File::write(std::uint64_t offset, std::span<const std::string_view> pieces) {
  std::size_t done = 0;  // of the first piece
  while (true) {
    for (; !pieces.empty() && done >= pieces.front().size(); pieces = pieces.subspan(1)) done -= pieces.front().size();
    if (pieces.empty()) return;
    std::array<iovec, 16> vectors{};
    const std::size_t count = std::min(pieces.size(), vectors.size());
    for (std::size_t i = 0; i < count; ++i) {
      const std::string_view piece = pieces[i].substr(i == 0 ? done : 0);
      vectors[i] = {const_cast<char*>(piece.data()), piece.size()};
    }
    const ssize_t written =
        system_calls().pwritev(descriptor_, vectors.data(), static_cast<int>(count), static_cast<off_t>(offset));
    if (written < 0 && errno == EINTR) continue;
    if (written == 0) errno = ENOSPC;
    if (written <= 0) fail_on("write", path_);
    offset += written;
    done += written;
  }
}

void File::truncate(std::uint64_t size) {
  if (system_calls().ftruncate(descriptor_, static_cast<off_t>(size)) != 0) fail_on("write", path_);
}

void File::inherit_mode(const Path& other) {
  struct stat status{};
  if (stat(other.c_str(), &status) == 0) fchmod(descriptor_, (status.st_mode & ACCESSPERMS) | S_IRUSR | S_IWUSR);
}

void File::sync() {
  // Some file systems cannot sync at all, or not a folder.
  if (system_calls().fdatasync(descriptor_) != 0 && errno != EINVAL) fail_on("flush", path_);
}

std::shared_ptr<void> File::lock() {
  if (!platform::lock_file(descriptor_)) fail_on("lock", path_);
  // The lock lasts as long as the open file description, which a mapping keeps alive.
  void* pin = mmap(nullptr, 1, PROT_NONE, MAP_PRIVATE, descriptor_, 0);
  if (pin == MAP_FAILED) fail_on("lock", path_);
  return {pin, [](void* address) { munmap(address, 1); }};
}

bool File::is_locked(const Path& path) {
  const int descriptor = system_calls().open(path.c_str(), flags_for(Access::read));
  if (descriptor < 0 && (errno == EMFILE || errno == ENFILE)) fail_on("open", path);
  if (descriptor < 0) return false;
  const bool locked = platform::is_locked(descriptor);
  close(descriptor);
  return locked;
}

void rename_file(const Path& from, const Path& to) {
  if (system_calls().rename(from.c_str(), to.c_str()) != 0) fail_on("replace", to);
}

void remove_file(const Path& path) {
  if (system_calls().unlink(path.c_str()) != 0 && errno != ENOENT) fail_on("remove", path);
}

}  // namespace ouli::storage
