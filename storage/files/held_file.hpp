#pragma once

#include <memory>

#include "storage/files/file.hpp"

namespace ouli::storage {

/// A file that is written now and then. It keeps its descriptor while the process has plenty, and otherwise opens one
/// for each use, so that any number of takes can be open at once. Not thread-safe.
class HeldFile {
 public:
  HeldFile(Path path, std::unique_ptr<File> file);
  HeldFile(const HeldFile&) = delete;
  HeldFile& operator=(const HeldFile&) = delete;
  ~HeldFile();

  /// Throws Failure where the file was replaced, or is shorter than `size`, since it was last open.
  std::shared_ptr<File> use(std::uint64_t size);
  /// Throws Failure in those cases even if it has been open all along.
  void require_in_place(std::uint64_t size) const;
  void moved_to(Path path) { path_ = std::move(path); }

 private:
  void require_same(const std::optional<Stamp>& found, std::uint64_t size) const;
  void try_to_keep(const std::shared_ptr<File>& file);

  Path path_;
  Stamp identity_;
  std::shared_ptr<File> kept_;
};

}  // namespace ouli::storage
