#pragma once

#include <sys/stat.h>
#include <sys/types.h>
#include <sys/uio.h>

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

namespace ouli::storage {

using Path = std::filesystem::path;

/// Every system call that finds or changes a recording's files goes through this table, so that a test can make any of
/// them fail or wait.
struct SystemCalls {
  int (*stat)(const char*, struct stat*);
  int (*open)(const char*, int);
  ssize_t (*pwritev)(int, const iovec*, int, off_t);
  int (*ftruncate)(int, off_t);
  int (*fdatasync)(int);
  int (*rename)(const char*, const char*);
  int (*unlink)(const char*);
};

SystemCalls& system_calls();

/// Tells one state of a file from another.
struct Stamp {
  std::uint64_t device = 0;
  std::uint64_t inode = 0;
  std::uint64_t size = 0;
  std::int64_t modified_s = 0;
  std::int64_t modified_ns = 0;

  bool same_file(const Stamp& other) const { return device == other.device && inode == other.inode; }
  bool operator==(const Stamp&) const = default;
};

std::optional<Stamp> stamp_of(const Path& path);
inline bool is_there(const Path& path) { return stamp_of(path).has_value(); }

/// An open descriptor. Errors throw Failure, as they do in the functions below.
class File {
 public:
  enum class Access { read, write, create, folder };

  File(Path path, Access access);
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File();

  int descriptor() const { return descriptor_; }
  Stamp stamp() const;

  void write(std::uint64_t offset, std::span<const std::string_view> pieces);
  void write(std::uint64_t offset, std::string_view bytes) { write(offset, {&bytes, 1}); }
  void truncate(std::uint64_t size);
  void sync();
  /// Takes the permissions of the other file, where there is one. Its owner can still write it.
  void inherit_mode(const Path& other);
  /// Errors name this path from now on.
  void call(Path path) { path_ = std::move(path); }

  /// Marks the file as being written, until the result is destroyed or the process dies. That needs no descriptor.
  std::shared_ptr<void> lock();
  static bool is_locked(const Path& path);

 private:
  Path path_;
  int descriptor_;
};

void rename_file(const Path& from, const Path& to);
/// Does nothing where there is no such file.
void remove_file(const Path& path);
/// Throws the Failure for errno.
[[noreturn]] void fail_on(std::string_view action, const Path& path);

}  // namespace ouli::storage
