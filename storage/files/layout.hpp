#pragma once

#include <memory>
#include <vector>

#include "storage/files/file.hpp"

namespace ouli::storage {

/// The file of a take's part; parts count from 0, and `first` is part 0.
Path part_file(const Path& first, std::size_t part);
/// The parts that are there, `first` included even if it is not.
std::vector<Path> part_files(const Path& first);
/// Removes `first` and its parts.
void remove_take(const Path& first);
/// Makes the names in its folder outlast a loss of power.
void sync_folder_of(const Path& file);

/// What the one writer of a recording starts with.
struct Claim {
  std::shared_ptr<void> lock;
  std::unique_ptr<File> scratch;
};

/// The files that make up the recording `NAME.ouli`, and the steps that change them. After a crash between any two
/// steps, they still read as the old recording or as the new one.
///
///     NAME.ouli         the recording
///     NAME.ouli.tmp     a take that counts for nothing yet
///     NAME.ouli.takeN   a take beside the recording, being written or interrupted; N counts from 1 without a gap
///     NAME.ouli.next    a sealed take that has replaced all the others, while they are cleared away
///
/// Each may have further parts: `.part2` and so on. A writer holds a lock on the first part of its take.
class Layout {
 public:
  /// Follows a symbolic link, so that a new take replaces its target.
  explicit Layout(const Path& file);

  const Path& file() const { return file_; }
  Path scratch() const;

  /// The first parts of the takes that a reader is to serve, newest first. Empty where there is no recording.
  std::vector<Path> layers() const;
  /// Whether a layer is a take beside the recording.
  bool is_take(const Path& layer) const;
  /// The takes under whose name the further parts of a layer may lie.
  std::vector<Path> part_locations(const Path& layer) const;

  /// Makes the caller the one writer, clears up after earlier ones, and gives it the scratch file, empty and locked.
  Claim acquire() const;
  /// Where the writer's take must go to be served after a crash.
  Path place_for_take() const;
  /// Makes the writer's sealed take the recording.
  void install(const Path& take) const;
  void remove_takes() const;

 private:
  Path folder() const;
  Path take(std::size_t number) const;
  Path successor() const;
  std::size_t take_count() const;
  void refuse_if_locked() const;
  void finish_install() const;

  Path file_;
};

}  // namespace ouli::storage
