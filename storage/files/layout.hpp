#pragma once

#include <chrono>
#include <memory>
#include <vector>

#include "storage/files/base_note.hpp"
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

/// A writer's turn to change the names of a recording's files. It lasts while the scratch file has its name and its
/// lock. A scratch file that was not taken out of the claim is removed with it.
struct Claim {
  Claim(Path where, std::unique_ptr<File> created)
      : path(std::move(where)), stamp(created->stamp()), lock(created->lock()), scratch(std::move(created)) {}
  Claim(Claim&&) = default;
  ~Claim();

  Path path;
  Stamp stamp;
  std::shared_ptr<void> lock;
  std::unique_ptr<File> scratch;
};

/// The files that make up the recording `NAME.ouli`, and the steps that change them. After a crash between any two
/// steps, they still read as the old recording or as the new one.
///
///     NAME.ouli         the recording
///     NAME.ouli.tmp     a take that counts for nothing yet
///     NAME.ouli.takeN   a take beside the recording, being written or interrupted; N counts from 1
///     NAME.ouli.next    a sealed take that has replaced the file and some takes, while they are cleared away
///
/// Each may have further parts: `.part2` and so on. The last two have a BaseNote. A note outlasts its take while
/// a higher number is in use, so that a reader finds all takes without listing the folder.
///
/// A writer holds a lock on the first part of its take. Several may write at once, but they begin and end in turn.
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
  /// Whether another file has come since this take was left, as by a pull. That file then has the last word.
  bool is_superseded(const Path& layer) const;
  /// Whether `lower` was there for `layer` to copy, and not being written at the same time.
  bool began_on(const Path& layer, const Path& lower) const;
  /// The takes under whose name the further parts of a layer may lie.
  std::vector<Path> part_locations(const Path& layer) const;
  /// The numbers of the takes beside the recording that nobody is writing.
  std::set<std::size_t> idle_takes() const;
  /// The takes that are being written.
  std::vector<Path> open_takes() const;

  /// Waits for a turn, clears up after earlier writers, and gives the scratch file, empty and locked.
  Claim await_turn(std::chrono::milliseconds patience) const;
  /// The same without waiting, and only where nobody else is writing the recording.
  Claim acquire() const;

  // REQUIRES, for all below: the caller has a turn.

  /// Where the writer's take must go to be served after a crash.
  Path place_for_take() const;
  /// Makes the writer's sealed take the recording, in place of what `base` names.
  void install(const Path& take, const BaseNote& base) const;
  /// Removes the writer's own take. Its further parts are named after `destination`.
  void abandon(const Path& first, const Path& destination) const;
  void remove_takes() const;
  void remove_takes(const std::set<std::size_t>& numbers) const;

 private:
  Path take(std::size_t number) const;
  Path successor() const;
  std::size_t take_count() const;
  std::set<std::size_t> replaced_by_successor() const;
  std::vector<Path> vacated_names() const;
  bool is_turn_taken() const;
  std::optional<Claim> try_acquire(bool alone) const;
  void finish_install() const;
  void demote_successor() const;
  void clear_vacated_names() const;

  Path file_;
};

}  // namespace ouli::storage
