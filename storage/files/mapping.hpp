#pragma once

#include <memory>
#include <string_view>

#include "storage/common/mutex.hpp"
#include "storage/files/file.hpp"

namespace ouli::storage {

/// Whether a file is read again after its first pass, or can be let go of along the way.
enum class Pages { keep, let_go };

struct FilePlace;

/// A file mapped read-only, with no descriptor until file_behind() asks for one. Where another process truncates it,
/// the lost pages read as zeros instead of raising SIGBUS. Thread-safe.
class Mapping {
 public:
  Mapping(Path path, Pages pages);
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;
  ~Mapping();

  const Path& path() const { return path_; }
  std::string_view bytes() const { return bytes_; }
  /// Whether a read has hit a lost page.
  bool faulted() const;
  /// False where the file is known to be as it was when mapped. Makes a system call.
  bool maybe_modified() const;
  /// Says that `piece` will not be read again soon, which frees its pages in a huge file or with Pages::let_go.
  void release(std::string_view piece) const;

  struct Guard;
  friend std::optional<FilePlace> file_behind(std::string_view bytes);

 private:
  /// Null where another file has its name.
  std::shared_ptr<File> opened() const;

  Path path_;
  Stamp stamp_;
  Pages pages_;
  std::string_view bytes_;
  Guard* guard_ = nullptr;
  mutable Mutex mutex_;
  mutable std::shared_ptr<File> file_ OULI_GUARDED_BY(mutex_);
};

/// Where some mapped bytes lie in their file.
struct FilePlace {
  std::shared_ptr<File> file;
  std::uint64_t offset = 0;
};

/// For bytes of a Mapping that lasts for the call. Nothing for any other memory, or where the file is gone.
std::optional<FilePlace> file_behind(std::string_view bytes);

}  // namespace ouli::storage
